"""What the methods that run on the motes have found lately."""

from dataclasses import dataclass

from fastapi import APIRouter

from gateway.clock.json_time import Moment
from gateway.motes.in_network import latest_findings
from gateway.views.farm import FarmView
from gateway.web.api.inputs import App

router = APIRouter()


@dataclass(frozen=True)
class ListedCluster:
    # None if it holds several nodes' samples.
    node: str | None
    samples: int
    centre: dict[str, float | None]
    anomalous: bool


@dataclass(frozen=True)
class Sphere:
    node: str
    time: Moment
    # In counts of 12 bits.
    radius: float
    neighbours_radius: float | None
    neighbours: int
    outliers: int
    samples: int


@dataclass(frozen=True)
class Findings:
    clusters: list[ListedCluster]
    spheres: list[Sphere]


def findings_of(farm: FarmView) -> Findings:
    clusters, spheres = latest_findings(farm.connection, farm.config)
    return Findings(
        [ListedCluster(*each) for each in clusters], [Sphere(*each) for each in spheres]
    )


@router.get("/in-network")
def in_network(site: App) -> Findings:
    """The last window of clusters, and of each mote's quarter-sphere."""
    with site.reading() as farm:
        return findings_of(farm)
