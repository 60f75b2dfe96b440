"""The investments of a case, and the case that results from building them."""

from dispatchmodels.case.investment.building import as_built, with_modules, with_sizes, with_sizes_fixed
from dispatchmodels.case.investment.records import Investment, investments_of, refuse_investments, sizes_beyond_need

__all__ = [
    "Investment",
    "as_built",
    "investments_of",
    "refuse_investments",
    "sizes_beyond_need",
    "with_modules",
    "with_sizes",
    "with_sizes_fixed",
]
