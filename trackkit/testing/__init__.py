"""Conformance checks: what trackkit expects of any component, on ordinary, awkward and generated inputs."""

from collections.abc import Callable
from typing import Any

import attrs

from trackkit.components.component import Component
from trackkit.errors import TrackkitError
from trackkit.messages import WithoutWarnings, reporting_to
from trackkit.testing import cues, detecting, formats, general, measuring, motion, simulating, steadiness, tracking
from trackkit.testing.subject import Subject

__all__ = ["cases", "check", "steadiness_cases"]

Check = Callable[[Subject], None]
_CHECKS: dict[str, tuple[Check, ...]] = {
    "detector": detecting.CHECKS,
    "motion": (*tracking.ANY_LINKING_CHECKS, *motion.CHECKS),
    "cue": cues.CHECKS,
    "linker": tracking.LINKER_CHECKS,
    "gap-closer": tracking.GAP_CLOSER_CHECKS,
    "filter": tracking.FILTER_CHECKS,
    "connector": tracking.CONNECTOR_CHECKS,
    "analyzer": measuring.ANALYZER_CHECKS,
    "evaluator": measuring.EVALUATOR_CHECKS,
    "simulator": simulating.CHECKS,
    "format": formats.CHECKS,
}


@attrs.frozen(repr=False)
class Case:
    """One check of one component. Calling it raises if the component breaks the promise in the check's name."""

    subject: Subject
    promise: Check

    def __call__(self) -> None:
        with reporting_to(WithoutWarnings()):  # Awkward inputs are meant to draw warnings.
            self.promise(self.subject)

    def __repr__(self) -> str:
        return f"{self.subject.component.role}-{self.subject.component.name}-{self.promise.__name__}"


def cases(*components: Component | type[Component]) -> list[Case]:
    """Every check of each component, for `pytest.mark.parametrize("case", cases(Mine), ids=str)`.

    Give an instance where the defaults do not suit a field about 100 wide with steps of about 1.
    """
    return [Case(subject, promise) for subject in map(_subject, components) for promise in _promises(subject.component)]


def steadiness_cases(*components: Component | type[Component]) -> list[Case]:
    """Further checks of linkers, motion models and cues, which `cases` leaves out.

    A mirror, a turn, another unit, slight noise or a dropped first frame must change almost no link, and no decision.
    """
    subjects = list(map(_subject, components))
    for subject in subjects:
        if subject.component.role not in ("linker", "motion", "cue"):
            raise TrackkitError(f"The {subject.component.title()} makes no links, so its steadiness cannot be checked.")
    return [Case(subject, promise) for subject in subjects for promise in steadiness.CHECKS]


def check(component: Component | type[Component]) -> None:
    """Run every check of the component's role, and raise one AssertionError that names all that fail."""
    failures: dict[str, Exception] = {}
    for case in cases(component):
        try:
            case()
        except Exception as error:
            notes = "".join(f"\n    {note}" for note in getattr(error, "__notes__", ()))
            failures[f"{case.promise.__name__}: {type(error).__name__}: {error}{notes}"] = error
    if failures:
        report = "\n  ".join([f"The {component.title()} fails {len(failures)} of trackkit's checks:", *failures])
        raise AssertionError(report) from next(iter(failures.values()))


def _subject(component: Any) -> Subject:
    declared = component if isinstance(component, type) else type(component)
    if not issubclass(declared, Component) or getattr(declared, "role", None) not in _CHECKS:
        raise TrackkitError(f"Give a subclass of one of trackkit's roles, or an instance of one, not {component!r}.")
    return Subject(declared.from_values({}) if component is declared else component)


def _promises(component: Component) -> list[Check]:
    # The general checks put a format through writing and reading, which one that only reads cannot do.
    can_run = component.role != "format" or bool(getattr(component, "writes", None))
    promises = [general.is_declared_in_full, *(general.CHECKS if can_run else ()), *_CHECKS[component.role]]
    # Lengths inside a Python object cannot be scaled along with a scene.
    fields = attrs.fields(type(component))
    is_opaque = any(field.metadata.get("python_only") and getattr(component, field.name) for field in fields)
    return [one for one in promises if not (is_opaque and one is tracking.does_not_depend_on_the_unit_of_length)]
