"""Motewatch: a gateway for farm sensor networks of MicaZ and TelosB motes."""

import sys

from gateway.compat.finder import Finder

sys.meta_path.insert(0, Finder)
