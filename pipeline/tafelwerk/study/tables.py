"""The `tables` section: which life tables to make, and how."""

from tafelwerk.study.base import Spec, Texts, Where


class TableSpec(Spec):
    name: str = "main"
    where: Where = {}
    exclude_causes: Texts = []

    def columns(self) -> list[str]:
        """The columns of the experience that this table needs."""
        return list(self.where)
