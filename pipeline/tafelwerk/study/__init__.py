"""`study.yaml` as typed models."""

from tafelwerk.study.load import load_study
from tafelwerk.study.model import Study

__all__ = ["Study", "load_study"]
