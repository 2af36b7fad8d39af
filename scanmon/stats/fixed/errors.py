"""How the fixed-sample scan refuses."""

from scanmon.errors import InputError


class ImpossibleValueError(InputError):
    """One site holds what its family cannot have. The caller knows what to call the site."""

    def __init__(self, site: int, problem: str) -> None:
        super().__init__(problem)
        self.site = site
