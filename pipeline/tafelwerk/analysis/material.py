"""What the analyses draw on: the experience, and the tables that can be named."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import polars as pl

from tafelwerk.actuarial.paths import ultimate
from tafelwerk.errors import Notice, TafelwerkError, some
from tafelwerk.exposure.cells import Experience
from tafelwerk.ingest.remarks import flow
from tafelwerk.projected import one_table
from tafelwerk.rates import BASIS_WORDS, Keys, Rates, TableSet, segment_label
from tafelwerk.study import Study
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.table_choice import TableChoice

Remark = tuple[str | None, str]
"""The code of a warning, or None for a note; and the message."""


@dataclass
class Material:
    study: Study
    experience: Experience | None
    rates: pl.LazyFrame
    """Of the study's own tables."""
    segments: Mapping[str, Keys]
    references: Mapping[str, TableSet]
    remarks: list[Remark] = field(default_factory=list)
    _own: dict[tuple[str, bool], dict[str, Rates]] = field(default_factory=dict)

    def take_notices(self, place: str, say: Callable[[str], str] = str) -> list[Notice]:
        """The remarks since the last call, each once, as notices about that place in the study."""
        taken, self.remarks = dict.fromkeys(self.remarks), []
        return [
            Notice("warning" if code else "note", "analysis", f"{place}: {say(text)}", code) for code, text in taken
        ]

    @cached_property
    def by(self) -> list[str]:
        """The columns that define a segment."""
        return list(dict.fromkeys(key for keys in self.segments.values() for key in keys))

    @cached_property
    def _select(self) -> dict[str, bool]:
        """For each of the study's own tables, whether it goes by duration."""
        found = self.rates.group_by("table_name", maintain_order=True).agg(pl.col("duration").count() > 0)
        return dict(found.collect(engine="streaming").rows())

    def has_durations(self, name: str) -> bool:
        return self._select.get(name, False)

    def named(self, choices: Iterable[TableChoice], more: Iterable[str] = ()) -> list[TableChoice]:
        """The choices, each with a name: one without stands for each of the study's own tables, and `more`."""
        return [
            choice.model_copy(update={"table": name})
            for choice in list(choices) or [TableChoice()]
            for name in ([choice.table] if choice.table else [*self._select, *more])
        ]

    def one(self, choice: TableChoice) -> TableChoice:
        """The choice with a name, where there is room for one table only."""
        found = self.named([choice])
        main = [each for each in found if len(found) == 1 or each.table == "main"]
        if not found:
            raise TafelwerkError("the study has no tables.", "Name a reference, or take out `tables: []`.")
        if not main:
            raise TafelwerkError("the study has several tables.", f"Name one: {', '.join(c.label for c in found)}.")
        return main[0]

    def keys(self, choice: TableChoice) -> list[str]:
        """The columns whose values pick the table's variant, less those that the choice fixes."""
        keys = self.references[str(choice.table)].keys if choice.table in self.references else self.by
        if unknown := [key for key in choice.segment if key not in keys]:
            raise TafelwerkError(
                f"'{choice.table}' is not split by `{unknown[0]}`, but by: {', '.join(keys) or 'nothing'}.",
                "Correct the `segment` that goes with it.",
            )
        return [key for key in keys if key not in choice.segment]

    def basis(self, choice: TableChoice) -> str | None:
        """The table's age basis, if it is known and the same in all its variants."""
        if choice.table in self.references:
            bases = {rates.age_basis for _, rates in self.references[str(choice.table)].variants}
        else:
            bases = {rates.age_basis for rates in self._own_table(choice).values()}
        return bases.pop() if len(bases) == 1 else None

    def is_projected(self, choice: TableChoice) -> bool:
        """Whether it has rates by age and year, of which it does not choose one table."""
        found = self.references.get(str(choice.table))
        return bool(found and found.is_projected and not (choice.birth_year or choice.year))

    def variants(
        self, choice: TableChoice, wanted: Sequence[Keys], onto: str | None = None, *, by_year: bool = False
    ) -> list[Rates | None]:
        """The table's rates for each set of values; None where it has no such variant, an error if it has none.

        They are converted `onto` that age basis, if their own is known. Only `by_year` may they be `Projected`.
        """
        if self.is_projected(choice) and not by_year:
            raise TafelwerkError(
                f"'{choice.table}' is a projection, and here one table of it is needed.",
                f"Name a generation or a calendar year, as in {{table: {flow(choice.table)}, birth_year: 1960}} "
                "or `year: 2030`.",
            )
        for key in self.keys(choice):
            if any(key not in keys for keys in wanted):
                raise TafelwerkError(
                    f"'{choice.table}' has rates by `{key}`, but the results are not split by it.",
                    f"Add `{key}` to `by`, or fix it: {{table: {choice.table}, segment: {{{key}: …}}}}.",
                )
        found = [self._variant(choice, {**keys, **choice.segment}) for keys in wanted]
        if wanted and not any(found):
            asked = segment_label({**wanted[0], **choice.segment})
            raise TafelwerkError(
                f"'{choice.table}' has rates for none of the groups, such as {asked}. It has: {self._offered(choice)}.",
                "Make the values agree, or choose a variant with `segment`.",
            )
        if choice.basis == "select" and not any(rates and rates.select is not None for rates in found):
            raise TafelwerkError(f"'{choice.table}' has no select rates.", "Take out `basis: select`.")
        for own in sorted({str(rates.age_basis) for rates in found if rates and rates.half_years_to(onto)}):
            message = f"'{choice.table}' is converted from {BASIS_WORDS[own]} to {BASIS_WORDS[str(onto)]}."
            if any(rates and rates.decrement not in (None, DEATH) and _has_spike(rates) for rates in found):
                message += (
                    " That spreads its spikes over two ages, and loses a part of them. Count both by the same years of "
                    "age, as with `exposure: {rate_year: age}`."
                )
                self.remarks.append(("spike_by_policy_year", message))
            else:
                self.remarks.append((None, message))
        converted = {
            rates: rates and one_table(rates, choice.birth_year, choice.year).on_basis(onto) for rates in set(found)
        }
        found = [converted[rates] for rates in found]
        return [ultimate(rates) if rates and choice.basis == "ultimate" else rates for rates in found]

    def _variant(self, choice: TableChoice, keys: Keys) -> Rates | None:
        if choice.table not in self.references:
            return self._own_table(choice).get(segment_label({key: keys[key] for key in self.by}))
        variants = self.references[str(choice.table)].variants
        return next((rates for own, rates in variants if own.items() <= keys.items()), None)

    def _offered(self, choice: TableChoice) -> str:
        if choice.table not in self.references:
            return some(list(self._own_table(choice)))
        return some([segment_label(keys) for keys, _ in self.references[str(choice.table)].variants])

    def _own_table(self, choice: TableChoice) -> dict[str, Rates]:
        name, crude = str(choice.table), choice.basis == "crude"
        if (name, crude) not in self._own:
            columns = "segment", "age", "issue_age", "duration", "qx", "^(crude_qx|age_basis|base_year)$"
            rows = self.rates.filter(table_name=name).select(columns).collect()
            if crude:
                if rows["crude_qx"].is_null().all():
                    raise TafelwerkError(f"'{name}' has no crude rates.", "Take out `basis: crude`.")
                observed = pl.col("crude_qx").clip(0, 1).fill_null(pl.col("qx"))
                rows = rows.with_columns(qx=pl.when(pl.col("qx") < 1).then(observed).otherwise(1))
            parts = rows.partition_by("segment")
            self._own[name, crude] = {part["segment"][0]: Rates.from_frame(part) for part in parts}
        return self._own[name, crude]


def _has_spike(rates: Rates) -> bool:
    return any(abs(after - before) > 0.1 for before, after in zip(rates.qx, rates.qx[1:], strict=False))
