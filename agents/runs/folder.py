"""A run's folder: made, locked and given its settings, or left as it was if the run never began."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from agents.runs.failures import lack_of_room
from agents.runs.files import contents, holding, make_folder, resume_setting, write_atomically
from agents.runs.settings import RunSettings
from leo_env import InputError


@contextlib.contextmanager
def run_folder(config: RunSettings, kind: str) -> Iterator[Path]:
    folder = Path(config.resume) if config.resume else make_folder(config.output, kind)
    unused = False
    try:
        with holding(folder, must_be_empty=not config.resume):
            try:
                write_atomically(folder / "config.yaml", config.as_yaml())
                yield folder
            except Exception as error:
                unused = not config.resume and len(contents(folder)) <= 1
                if unused:  # so that a corrected run may use the folder
                    (folder / "config.yaml").unlink(missing_ok=True)
                if cause := lack_of_room(error):
                    then = "run again" if unused else f"carry on with {resume_setting(folder)}"
                    raise InputError(
                        f"the run in {folder} cannot write: {cause}. Make room, and {then}"
                    ) from None
                raise
    finally:
        if unused and not config.output:
            folder.rmdir()  # only now that the lock's file has gone
