"""An uploaded plan or photograph is drawn afresh, so that nothing but its pixels is kept."""

import io
import threading
from pathlib import Path

from gateway.errors import MotewatchError
from gateway.store.farm.plan import Picture

LARGEST_PICTURE = 20 * 2**20
MOST_PIXELS = 52_000_000
# A JPEG can be decoded at a fraction of its size; the others must fit in memory whole.
MOST_PLAIN_PIXELS = 20_000_000
LONGEST_SIDE = 2400
_SHORTEST_SIDE, _MOST_OBLONG = 50, 6
_LARGEST_PNG = 2**20
_ONE_AT_A_TIME = threading.Lock()


def redraw(file: Path) -> Picture:
    from PIL import Image, UnidentifiedImageError

    try:
        with _ONE_AT_A_TIME:
            return _redraw(file)
    except MotewatchError:
        raise
    except UnidentifiedImageError:
        cause = "that is not a PNG, JPEG or WebP picture; save a PDF or a drawing as one of those"
    except Image.DecompressionBombError:
        cause = f"a picture may have {MOST_PIXELS // 10**6} million pixels at most"
    except Exception:  # A decoder fails in every way there is.
        cause = "the picture is damaged or cut short; save it again"
    raise MotewatchError(cause)


def _redraw(file: Path) -> Picture:
    from PIL import Image, ImageOps

    with Image.open(file, formats=("PNG", "JPEG", "WEBP")) as given:
        photograph = given.format in ("JPEG", "MPO")
        _check_size(*given.size, MOST_PIXELS if photograph else MOST_PLAIN_PIXELS)
        given.draft(None, (LONGEST_SIDE // 2, LONGEST_SIDE // 2))
        drawn = given.point(lambda grey: grey / 256) if given.mode == "I;16" else given
        drawn = ImageOps.exif_transpose(drawn).convert("RGBA")
    drawn.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
    plain = Image.new("RGB", drawn.size, "white")
    plain.paste(drawn, mask=drawn)
    if not photograph:
        plain.save(lossless := io.BytesIO(), "PNG")
        if lossless.tell() <= _LARGEST_PNG:
            return Picture("image/png", *plain.size, lossless.getvalue())
    plain.save(lossy := io.BytesIO(), "JPEG", quality=85)
    return Picture("image/jpeg", *plain.size, lossy.getvalue())


def _check_size(width: int, height: int, most: int) -> None:
    if width * height > most:
        raise MotewatchError(
            f"the picture is {width} × {height}; one of its kind may have "
            f"{most // 10**6} million pixels at most"
        )
    if min(width, height) < max(_SHORTEST_SIDE, max(width, height) / _MOST_OBLONG):
        raise MotewatchError(f"the picture is {width} × {height}, too small or narrow for a map")
