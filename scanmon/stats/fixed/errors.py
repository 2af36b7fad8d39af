"""How the fixed-sample scan refuses."""


class SampleError(ValueError):
    """The data or the settings admit no test. The message names the cause."""


class ImpossibleValueError(SampleError):
    """One site holds what its family cannot have. The caller knows what to call the site."""

    def __init__(self, site: int, problem: str) -> None:
        super().__init__(problem)
        self.site = site
