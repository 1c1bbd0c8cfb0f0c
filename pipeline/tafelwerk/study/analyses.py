"""The sections that ask for analyses and values."""

from tafelwerk.study.base import Spec


class Analyses(Spec):
    """These keys stand at the top level of the study file."""

    def analysis_columns(self) -> list[str]:
        """The columns of the experience that the analyses need."""
        return []
