"""Runs a federate for the launcher: `python -m stockstep_federates.sdk CONFIG_FILE`. This is not a public interface."""

import json
import math
import sys
from functools import partial
from pathlib import Path

from stockstep_federates.sdk.client import join
from stockstep_federates.sdk.federate import Federate
from stockstep_federates.sdk.loader import ModelSource, dedicated_process
from stockstep_federates.sdk.zmtp import join_local_broker
from stockstep_schemas.errors import RunError
from stockstep_schemas.wire.curve import Keys


def main(config_file: Path) -> None:
    config = json.loads(config_file.read_bytes())
    sys.path[:] = config["path"]  # so that a model which the launcher can import can also be imported here
    new_federate = partial(Federate, ModelSource.from_dict(config["source"]))
    try:
        if config["keys"]:
            join(config["model"], new_federate, config["broker"], Keys(**config["keys"]), math.inf)
        else:
            join_local_broker(config["model"], new_federate, config["broker"])
    except RunError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    with dedicated_process():
        main(Path(sys.argv[1]))
