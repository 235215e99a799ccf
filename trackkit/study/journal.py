"""Finished work, as one file a job in a folder beside the store, until it is merged into the store.

Appending to an HDF5 file is not safe against a kill, but renaming a whole file is.
"""

import errno
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import h5py
from filelock import FileLock, Timeout

from trackkit.errors import DamagedFile, TrackkitError
from trackkit.files.atomic import replacing
from trackkit.messages import reporter
from trackkit.store.file import new_store, open_store
from trackkit.store.safety import open_for_reading
from trackkit.store.values import to_json
from trackkit.study.config import located
from trackkit.study.execution import Task
from trackkit.study.job import Job
from trackkit.study.plan import Plan


def journal_folder(store: Path) -> Path:
    return store.with_name(store.name + ".journal")


class Journal:
    """What the earlier store and the journal's files hold between them."""

    def __init__(self, store: Path, earlier: h5py.File | None) -> None:
        self._folder = journal_folder(store)
        self._earlier = earlier
        self._stored: dict[str, str] = {}
        self._owner_of_step: dict[str, str] = {}
        self._files: set[str] = set()
        for name in ("superseded", "runs"):
            for group in earlier[name].values() if earlier is not None and name in earlier else ():
                if "result" in group:
                    self._stored[group.attrs["key"]] = group.name
                    self._index(group)
        self.refresh()

    def _index(self, group: h5py.Group) -> None:
        self._owner_of_step |= dict.fromkeys(json.loads(group.attrs["stage_counts"]), group.attrs["key"])

    def refresh(self) -> None:
        for path in self._folder.glob("*.h5"):
            if path.stem not in self._files:
                try:
                    with open_store(path) as file:
                        self._index(file)
                    self._files.add(path.stem)
                except DamagedFile:  # Only a fault of the disk can cause this, and the job can be done again.
                    path.unlink()
                except TrackkitError as error:
                    raise TrackkitError(f"{path}: {error} The finished runs are kept.") from error

    def path_of(self, key: str) -> Path:
        return self._folder / f"{key}.h5"

    def has(self, job: Job) -> bool:
        return job.key in self._stored or job.key in self._files

    def steps_done(self, job: Job) -> int:
        return max((count for count, key in enumerate(job.step_keys, 1) if key in self._owner_of_step), default=0)

    def task(self, job: Job) -> Task:
        """The job, with the longest head start that earlier work gives it."""
        done = self.steps_done(job)
        if not done:
            return Task(job, self.path_of(job.key))
        owner = self._owner_of_step[job.step_keys[done - 1]]
        if owner not in self._files and self._earlier is not None:  # Workers never open the store itself.
            with replacing(self.path_of(owner)) as draft, new_store(draft) as file:
                _copy_run(self._earlier[self._stored[owner]], file)
            self._files.add(owner)
        return Task(job, self.path_of(job.key), self.path_of(owner), done)

    @contextmanager
    def opened(self, key: str) -> Iterator[h5py.Group]:
        if key in self._stored and self._earlier is not None:
            yield self._earlier[self._stored[key]]
        else:
            with open_for_reading(self.path_of(key)) as file:
                yield file

    def merge(self, plan: Plan, failures: Mapping[str, str]) -> None:
        """Write the plan's runs to a new store. Earlier runs that the plan no longer has are kept aside."""
        # Drafted inside the journal, so that a kill leaves nothing else behind.
        draft = self._folder / "merged"
        draft.unlink(missing_ok=True)
        try:
            self._write(plan, failures, draft)
        except (OSError, RuntimeError) as error:
            raise TrackkitError(f"{plan.output} could not be written ({error}). The finished runs are kept.") from error
        if self._earlier is not None:
            self._earlier.close()
        with replacing(plan.output) as final:
            shutil.move(draft, final)

    def _write(self, plan: Plan, failures: Mapping[str, str], draft: Path) -> None:
        with new_store(draft) as file:
            file["config"] = plan.config_text
            if plan.compares:
                file["remarks"] = to_json({"notes": plan.notes, "warnings": plan.warnings})
            groups = file.create_group("runs", track_order=True)
            for number, run in enumerate(reporter().progress(plan.runs, "Merging", len(plan.runs))):
                group = groups.create_group(str(number))
                if run.job.key not in failures:
                    with self.opened(run.job.key) as source:
                        _copy_run(source, group)
                seed = {} if run.job.source.seed is None else {"seed": run.job.source.seed}
                group.attrs.update(
                    dataset=run.dataset,
                    method=run.method,
                    dataset_grid=to_json(run.dataset_grid),
                    method_grid=to_json(run.method_grid),
                    error=failures.get(run.job.key, ""),
                    **seed,
                    **({"condition": run.condition} if run.condition else {}),
                    **({"replicate": run.replicate} if run.replicate else {}),
                )
            if len(plan.runs) == 1 and not failures:  # A single run reads like any other store.
                file["stages"], file["result"] = groups["0/stages"], groups["0/result"]
            for key in sorted(self._stored.keys() - {run.job.key for run in plan.runs}):
                with self.opened(key) as source:
                    _copy_run(source, file.create_group(f"superseded/{key}"))


def _copy_run(source: h5py.Group, target: h5py.Group) -> None:
    source.copy("stages", target)
    sharers = [name for name, stage in source["stages"].items() if stage.get("result") == source["result"]]
    if sharers:
        target["result"] = target["stages"][sharers[0]]["result"]
    else:
        source.copy("result", target)
    target.attrs.update({name: source.attrs[name] for name in ("key", "stage_counts")})


def _lock(folder: Path, stack: ExitStack) -> None:
    try:
        stack.enter_context(FileLock(folder / "lock", timeout=0))
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        reporter().warn(f"The file system of {folder.parent} has no locks. Do not run this study twice at once.")


@contextmanager
def open_journal(store: Path) -> Iterator[Journal]:
    """Sole use of a store and its journal. The journal is removed if the block ends well."""
    folder = journal_folder(store)
    if store.exists():
        with located(f"{store} exists, but a study cannot add to it"), open_store(store):
            pass
    with ExitStack() as stack:
        try:
            folder.mkdir(exist_ok=True)
            _lock(folder, stack)
        except Timeout as error:
            raise TrackkitError(
                f"Another command is writing {store}. Wait for it, or choose another output. "
                f"If none is running, delete {folder / 'lock'}."
            ) from error
        except OSError as error:
            raise TrackkitError(f"The journal {folder} cannot be made: {error.strerror}.") from error
        yield Journal(store, stack.enter_context(open_for_reading(store)) if store.exists() else None)
        shutil.rmtree(folder, ignore_errors=True)
