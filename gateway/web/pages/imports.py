"""The pages for importing a file."""

from typing import Annotated

from fastapi import APIRouter, Query
from starlette.responses import HTMLResponse

from gateway.errors import MotewatchError
from gateway.store.readings import queries
from gateway.web.api import imports
from gateway.web.api.inputs import App
from gateway.web.pages.framing import framed

router = APIRouter()

IMPORTS_SHOWN = 30


@router.get("/setup/import")
def imports_page(site: App) -> HTMLResponse:
    jobs = imports.list_imports(site)[:IMPORTS_SHOWN]
    with site.reading() as farm:
        largest = imports.LARGEST_FILE // 2**20
        return framed("imports.html", farm, jobs=jobs, largest=largest)


@router.get("/setup/import/{upload}")
def preview_page(
    site: App, upload: str, answers: Annotated[imports.Answers, Query()]
) -> HTMLResponse:
    found, preview, refusal = imports.one_upload(site, upload), None, None
    try:
        _, preview = imports.preview_of(site, found, answers)
    except MotewatchError as error:
        refusal = str(error)
    with site.reading() as farm:
        return framed(
            "preview.html",
            farm,
            upload=found,
            preview=preview,
            refusal=refusal,
            answers=answers.model_dump(exclude_defaults=True),
            known={node.id for node in queries.nodes(farm.connection)},
        )
