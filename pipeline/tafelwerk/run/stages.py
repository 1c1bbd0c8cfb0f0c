"""The calculation from the tables on, stage by stage. Each result is computed when first asked for, and once."""

import os
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from tafelwerk import (
    actuarial,
    analysis,
    decrements,
    graduation,
    modelling,
    projection,
)
from tafelwerk.analysis.material import Material
from tafelwerk.engine.memory import limits_for, memory_for, need_room
from tafelwerk.errors import Notice
from tafelwerk.exposure.cells import Experience, gathered
from tafelwerk.review.findings import acknowledged
from tafelwerk.review.models import review_profiles
from tafelwerk.review.projections import review_projections
from tafelwerk.review.tables import Review
from tafelwerk.run.gates import GATES
from tafelwerk.run.groundwork import Groundwork
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.run.tabling import Tabling
from tafelwerk.shelf import Shelf
from tafelwerk.study import load_study
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.projections import Projection
from tafelwerk.warehouse.datasets import DATASETS
from tafelwerk.warehouse.frames import Form, notices_frame
from tafelwerk.warehouse.versions import Warehouse

_SHARE_OF_MEMORY = 0.125
"""For the rows of the tables' datasets. The rest lie on disk."""
_BYTES_SHRUNK, _BYTES_PROJECTED = 60_000, 600_000
"""Of a segment, which these need all at once: a little less than has been seen."""


class Stages(Groundwork):
    def _material(self, modelled: Sequence[pl.DataFrame], projected: Sequence[projection.Made]) -> Material:
        rates = pl.concat(_with(self.graduated.parts["rates"], modelled), how="diagonal_relaxed")
        references = self._references[0] | projection.as_tables(projected)
        return Material(self.study, self.experience, rates, self.segments, references)

    @cached_property
    def _shelf(self) -> Shelf:
        return Shelf(memory_for(self.compute) * _SHARE_OF_MEMORY, self.scratch / "rows") if self.scratch else Shelf()

    @cached_property
    def _tabled(self) -> tuple[graduation.Graduated, Review]:
        study, segments = self.study, len(self.segments)
        shrunk = any(table.is_shrunk for table in study.tables)
        size = segments * (shrunk * _BYTES_SHRUNK + len(study.projections) * _BYTES_PROJECTED)
        need_room(size, f"The {segments:,} segments, shrunk or projected,", "Ask for fewer segments or projections")
        self.experience_file  # noqa: B018 (it is written meanwhile)
        data = self.given.variants if self.given else self.experience
        assert data is not None
        before = [*self.data_notices, *(self.experience.notices if self.experience else ())]
        doubts = {notice.code for notice in before if notice.level == "warning"}
        threads = int(limits_for(self.compute)["threads"]) if self.scratch else 1
        # One thread adds in one order, so the rates do not depend on the machine's cores.
        with Tabling(study, doubts, segments, threads, self.progress) as tabling, threadpool_limits(1, "blas"):
            more = self._references[0], graduation.Means(tabling.work, self._shelf)
            if study.decrement != DEATH:
                return decrements.graduate(study, data, *more), tabling.review
            if isinstance(data, Experience):
                return graduation.graduate_study(study, data, *more), tabling.review
            return graduation.adopt_tables(study, data, *more), tabling.review

    @property
    def graduated(self) -> graduation.Graduated:
        return self._tabled[0]

    def _project(self, specs: Sequence[Projection], material: Material) -> list[projection.Made]:
        projector = projection.Projector(material, self._references[1], self.graduated.outlines, self.progress)
        with threadpool_limits(1, "blas"):
            return projector.make(specs)

    @cached_property
    def _projected_first(self) -> list[projection.Made]:
        return self._project(self.study.projections_before_models, self._material([], []))

    @cached_property
    def modelled(self) -> modelling.Modelled:
        with threadpool_limits(1, "blas"):
            return modelling.fit_models(self._material([], self._projected_first))

    @cached_property
    def _projections(self) -> list[projection.Made]:
        later = [entry for entry in self.study.projections if entry not in self.study.projections_before_models]
        return self._projected_first + self._project(later, self._material(self.modelled.rates, self._projected_first))

    @cached_property
    def projected(self) -> projection.Results:
        with threadpool_limits(1, "blas"):
            return projection.gather(self._projections, self.study.interest, self._shelf)

    @cached_property
    def life_tables(self) -> list[pl.LazyFrame]:
        parts = _with(self.graduated.parts["rates"], [*self.modelled.rates, *self.projected.rates])
        of = actuarial.life_tables if self.study.decrement == DEATH else partial(decrements.life_tables, self.study)
        return [self._shelf.keep(of(part.collect())) for part in parts]

    @cached_property
    def commutation(self) -> list[pl.LazyFrame]:
        each = [[rate] for rate in self.study.interest] if len(self.life_tables) > 1 else [self.study.interest]
        return [
            self._shelf.keep(actuarial.commutation(part.filter(decrement=DEATH).collect(), rates))
            for rates in each
            for part in self.life_tables
        ]

    @cached_property
    def analysed(self) -> analysis.Analysed:
        material = self._material(self.modelled.rates, self._projections)
        with threadpool_limits(1, "blas"):
            return decrements.added_to(analysis.analyse(material), material, self.progress)

    @cached_property
    def fit_notices(self) -> list[Notice]:
        graduated, review = self._tabled
        with threadpool_limits(1, "blas"):  # on a busy machine, its threads would wait for each other
            return acknowledged(review.notices(graduated.notices), self.study.acknowledge)

    @cached_property
    def model_notices(self) -> list[Notice]:
        return acknowledged([*self.modelled.notices, *review_profiles(self.modelled.rates)], self.study.acknowledge)

    @cached_property
    def projection_notices(self) -> list[Notice]:
        return acknowledged(review_projections(self._projections), self.study.acknowledge)

    @cached_property
    def analysis_notices(self) -> list[Notice]:
        return acknowledged(self.analysed.notices, self.study.acknowledge)

    @cached_property
    def notices(self) -> list[Notice]:
        found = [
            *self.data_notices,
            *self._references[2],
            *self.fit_notices,
            *self.model_notices,
            *self.projection_notices,
        ]
        return acknowledged([*found, *self.analysis_notices], self.study.acknowledge)

    @cached_property
    def parts(self) -> dict[str, list[pl.LazyFrame]]:
        """Every dataset, as it is published. Those of the experience and the tables may have parts on disk."""
        found = {name: parts for name, parts in self.graduated.parts.items() if name != "rates"}
        found |= {"life_tables": self.life_tables, "commutation": self.commutation}
        found["projected_rates"] = self.projected.surfaces
        frames = {"reconciliation": self.reconciliation, "notices": notices_frame(self.notices)}
        if self.checked and self.experience:
            frames |= {"rejects": self.checked.rejects, "cause_deaths": self.experience.causes}
        for datasets in (frames, self.analysed.datasets, self.modelled.datasets, self.projected.datasets):
            found |= {name: _with(found.get(name, []), [rows]) for name, rows in datasets.items()}
        assert found.keys() <= DATASETS.keys(), "a stage gave a dataset that is not declared"
        # A surface is of all the years by which its tables are segmented.
        segments = self.segments | {made.segment: made.keys for made in self._projections}
        form = Form(segments, self.by, self.study.name, self.version)
        parts = {name: form.parts(name, found.get(name, [])) for name in DATASETS}
        return parts | {"experience": self.published_cells or parts["experience"]}


def _with(parts: Sequence[pl.LazyFrame], more: Sequence[pl.DataFrame]) -> list[pl.LazyFrame]:
    """These rows join the last part, which takes on any columns of theirs."""
    if not more:
        return list(parts)
    return [*parts[:-1], pl.concat([*(part.collect() for part in parts[-1:]), *more], how="diagonal_relaxed").lazy()]


def compute(study_file: Path, warehouse: Path | None = None, *, checked: bool = False) -> dict[str, pl.DataFrame]:
    """Every dataset of a study, unpublished. References to other studies are looked up in `warehouse`.

    If `checked`, a result that could not be published is an error.
    """
    home = Path(os.path.normpath(load_study(study_file).folder)).parent.parent
    with Stages(Snapshot.take(study_file, Warehouse(warehouse or home / "warehouse"), hashed=False)) as stages:
        for gate in GATES if checked else ():
            if gate.blocking and (faults := gate.faults(stages)):
                raise gate.error(faults)
        return {name: gathered(part.collect() for part in parts) for name, parts in stages.parts.items()}
