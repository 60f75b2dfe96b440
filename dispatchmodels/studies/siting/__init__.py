"""Where batteries should go, and how large they should be."""

from dispatchmodels.studies.siting.outcome import Siting
from dispatchmodels.studies.siting.study import site_storage

__all__ = ["Siting", "site_storage"]
