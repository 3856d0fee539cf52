"""Print pip constraints that hold each package of pyproject.toml at its oldest allowed release."""

import re
import tomllib
from pathlib import Path


def floors():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["dask"], *extras["dev"]]
    found = (re.match(r"([\w-]+)>=([\d.]+)", each) for each in wanted)
    return {match[1]: match[2] for match in found if match}


if __name__ == "__main__":
    print(*(f"{name}=={version}" for name, version in floors().items()), sep="\n")
