"""Hands settings such as `linker.max_radius` to the components that they address."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from typing import Any, TypeVar

import attrs

from trackkit.components.component import Component
from trackkit.components.registry import name_of, registry, resolve
from trackkit.data.history import Stage
from trackkit.errors import TrackkitError, unknown_name
from trackkit.messages import reporter

Role = TypeVar("Role", bound=Component)

DEFAULTS = {"detector": "point-source", "linker": "auto", "connector": "cylinder"}
LINKER_FOR_MOTION = "lap"
DETECTOR_FOR_EXAMPLES = "learned"
DEFAULT_EVALUATORS = ("links", "isbi")
COMPARED_ANALYZERS = ("summary", "msd")
_REPEATABLE_ROLES = ("filter", "analyzer", "evaluator")


def with_examples(values: Mapping[str, Any] | None, examples: Any) -> dict[str, Any]:
    return {**(values or {}), **({} if examples is None else {"detector.examples": examples})}


def choice_of(stage: Stage) -> dict[str, Any]:
    """The stage's component as it was set, less what belonged to that one movie or was never saved."""
    declared = registry().find(stage.role, stage.name).load()
    # A linker asks its detector for faint candidates, and will do so again.
    left_out = {*getattr(declared, "per_movie", ()), "faint"} if stage.role == "detector" else set()
    saved = {name: value for name, value in stage.parameters.items() if "<Python object" not in str(value)}
    return {"name": stage.name, **{name: value for name, value in saved.items() if name not in left_out}}


def can_repeat(stage: Stage) -> bool:
    """Warns where it cannot."""
    is_installed = stage.name in registry().names(stage.role)
    if is_installed and "<Python object" not in str(stage.parameters):
        return True
    reason = "was given a Python object, which a store does not keep" if is_installed else "is not installed"
    reporter().warn(f"The reused run's {stage.role} '{stage.name}' {reason}, so it is not used. Give it again.")
    return False


class Settings:
    """Values by `ROLE.PARAMETER` or `NAME.PARAMETER`. Each must reach a component: none is dropped in silence."""

    def __init__(self, values: Mapping[str, Any] | None = None, reuse: Sequence[Stage] = ()) -> None:
        self._values = dict(values or {})
        self._reuse = reuse
        self._unused = set(self._values)
        self._targets: set[str] = set()
        for key in self._values:
            if not all(key.partition(".")):
                raise TrackkitError(f"The setting '{key}' must have the form ROLE.PARAMETER, as in linker.max_gap.")

    def addressed_to(self, *targets: str) -> dict[str, Any]:
        self._targets.update(targets)
        found = {}
        for key, value in self._values.items():
            target, _, name = key.partition(".")
            if target in targets or target.replace("_", "-") in targets:
                found[name] = value
                self._unused.discard(key)
        return found

    def concerns(self, role: str) -> bool:
        """Whether any setting, or the reused run, has something for this role."""
        return bool(self.addressed_to(role)) or bool(self.reused_names(role))

    def reused_names(self, role: str) -> list[str]:
        return [stage.name for stage in self._reuse if stage.role == role]

    def reused_tracking(self) -> list[Stage]:
        """The reused run's linker, with the gap closer and the filters of the same command."""
        linkers = [place for place, stage in enumerate(self._reuse) if stage.role == "linker"]
        if not linkers:
            return []
        later = takewhile(lambda stage: stage.role in ("gap-closer", "filter"), self._reuse[linkers[-1] + 1 :])
        return [self._reuse[linkers[-1]], *later]

    def build(self, role: type[Role], choice: Any, default: str | None = None) -> Role:
        """The chosen component, with its settings, and with what the reused run had set and learned for it.

        No choice, or a table of parameters without a name, means `default`, or else the role's own.
        """
        default = default or DEFAULTS.get(role.role)
        choice = choice or default or choice
        if isinstance(choice, Mapping) and "name" not in choice and default:
            choice = {"name": default, **choice}
        # A run has one linker but may have several filters, so those also answer to their own names.
        targets = (role.role, name_of(choice)) if role.role in _REPEATABLE_ROLES else (role.role,)
        if isinstance(choice, str | Mapping) and role.role not in _REPEATABLE_ROLES:
            for stage in reversed(self._reuse):
                if (stage.role, stage.name) == (role.role, name_of(choice)):
                    choice = {**choice_of(stage), **(choice if isinstance(choice, Mapping) else {})}
                    break
        built = resolve(role, choice, self.addressed_to(*targets))
        left_open = [name for name, value in attrs.asdict(built, recurse=False).items() if value is None]
        for stage in self._reuse:
            if (stage.role, stage.name) == (built.role, built.name):
                built = resolve(role, built, {name: stage.learned[name] for name in left_open if name in stage.learned})
        return built

    def build_all(self, role: type[Role], choices: Iterable[Any]) -> tuple[Role, ...]:
        if isinstance(choices, str | Mapping | Component):
            choices = [choices]
        return tuple(self.build(role, choice) for choice in choices)

    def check_all_used(self) -> None:
        for key in sorted(self._unused):
            reason = unknown_name("stage", key.partition(".")[0], self._targets)
            raise TrackkitError(f"The setting '{key}' addresses nothing in this run. {reason}")
