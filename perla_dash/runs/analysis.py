"""Analysis files: reading, checking and writing the TOML that describes a run."""

import copy
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import param
import tomli_w

from perla_dash.data.spec import DataSpec, OneOrMore
from perla_dash.data.study import Study
from perla_dash.errors import InputError, suggestion
from perla_dash.models.base import Draws, Model
from perla_dash.models.choice import Choice
from perla_dash.models.findings import Findings
from perla_dash.models.registry import get_model
from perla_dash.models.settings import AUTO, Settings, takes_auto
from perla_dash.runs import toml_text
from perla_dash.runs.sampling import Sampling

_TOP_KEYS = ("title", "model", "data", "settings", "sampling")


@dataclass(frozen=True)
class Analysis:
    """A model, its settings and its data. File names are relative to `folder`."""

    model: Model
    settings: Settings
    sampling: Sampling = field(default_factory=Sampling)
    data: DataSpec = field(default_factory=DataSpec)
    title: str = ""
    folder: Path = Path()

    @classmethod
    def read(cls, path: Path | str) -> "Analysis":
        """Read an analysis file."""
        path = Path(path)
        try:
            raw = path.read_bytes()
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
            analysis = cls.from_dict(toml_text.parse(text), path.parent)
            toml_text.check_paths(analysis.data.files())
            return analysis
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
        except UnicodeDecodeError:
            raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None
        except tomllib.TOMLDecodeError as error:
            raise InputError(
                f"{path.name} is not valid TOML: {error}.{toml_text.advice(error, text)}"
            ) from None
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None

    @classmethod
    def from_dict(cls, content: Mapping[str, Any], folder: Path) -> "Analysis":
        """Check the content of an analysis file."""
        for key in content:
            if key not in _TOP_KEYS:
                raise InputError(f"Unknown key '{key}'. {suggestion(key, _TOP_KEYS)}")
        if not isinstance(content.get("model"), str):
            raise InputError('No model is named. Add a line such as model = "perla" at the top.')
        model = get_model(content["model"])
        return cls(
            model,
            _section(model.settings_type, "settings", content),
            _section(Sampling, "sampling", content),
            _section(DataSpec, "data", content),
            str(content.get("title", "")),
            folder,
        )

    @property
    def warmup(self) -> int:
        """Iterations a chain: as set, or else the model's own."""
        return self.model.warmup if self.sampling.warmup is None else self.sampling.warmup

    @property
    def is_test(self) -> bool:
        """Whether the draws are independent replicates, which need no convergence."""
        return self.model.replicates(self.settings) is not None

    @property
    def draws(self) -> int | None:
        """Iterations a chain after warm-up: as set, or its share of a test's replicates."""
        replicates = self.model.replicates(self.settings) or 0
        return self.sampling.draws or math.ceil(replicates / self.sampling.chains) or None

    def as_dict(self) -> dict[str, Any]:
        """Every setting and sampling option, and the data keys that are not at their defaults."""
        sections = {
            "data": self.data.given(),
            "settings": self.settings.as_dict(),
            "sampling": self.sampling.as_dict(),
        }
        return {"title": self.title, "model": self.model.name} | {
            name: {key: value for key, value in values.items() if value is not None}
            for name, values in sections.items()
        }

    def as_toml(self) -> str:
        """The text of the analysis file."""
        return tomli_w.dumps(self.as_dict())

    def with_settings(self, **changes: Any) -> "Analysis":
        """A copy that shares nothing changeable with this one."""
        return replace(
            self,
            settings=type(self.settings)(**copy.deepcopy(self.settings.as_dict() | changes)),
            sampling=Sampling(**self.sampling.as_dict()),
            data=self.data.replace(),
        )

    def completed(self, study: Study) -> "Analysis":
        """A copy that spells out what omitted keys mean for these data."""
        return self.with_settings(**self.settings.omitted(study))

    def first_choice(self) -> Choice | None:
        """The first trial, if a setting is left for the run to choose."""
        chooser = self.model.chooser
        return chooser.first() if chooser and getattr(self.settings, chooser.key) == AUTO else None

    def settled(self, choice: Choice | None) -> "Analysis":
        """With the chosen value in place of "auto"."""
        return self if choice is None else self.with_settings(**{choice.key: choice.value})

    def findings(self, study: Study, draws: Draws, choice: Choice | None) -> Findings:
        """What draws of this analysis say."""
        findings = self.model.findings(study, self.settled(choice).settings, draws)
        findings.choice = choice
        return findings

    def confined(self) -> "Analysis":
        """This analysis, provided that it names no file outside its own folder."""
        for name in self.data.files():
            path = PureWindowsPath(name)  # reads both kinds of slash, and drives
            if path.anchor or ".." in path.parts:
                raise InputError(
                    f"The analysis names '{name}', which is not one of its own files. "
                    "Upload that file too, and name it without a folder."
                )
        return self


def data_section(keys: Mapping[str, Any]) -> DataSpec:
    """Check some keys of `[data]`."""
    return _section(DataSpec, "data", {"data": keys})


def _section(kind: type[param.Parameterized], section: str, content: Mapping[str, Any]) -> Any:
    given = content.get(section, {})
    if not isinstance(given, Mapping):
        raise InputError(f"'{section}' must be a section, headed [{section}].")
    target = kind()
    known = [name for name in target.param if name != "name"]
    for key, value in given.items():
        if key not in known:
            raise InputError(f"Unknown key '{section}.{key}'. {suggestion(key, known)}")
        parameter = target.param[key]
        try:
            setattr(target, key, _coerce(parameter, value))
        except (ValueError, TypeError):
            raise InputError(
                f"{section}.{key} cannot be {value!r}. It must be {describe(parameter)}."
            ) from None
    return target


def _coerce(parameter: param.Parameter, value: Any) -> Any:
    """Allow one item for a list, and 1 for "1"; refuse true, inf and nan for numbers."""
    if isinstance(parameter, param.List) and not isinstance(value, list):
        return [value]
    if isinstance(parameter, param.Selector) and str(value) in parameter.objects:
        return str(value)
    if takes_auto(parameter) and value == AUTO:
        return value
    if isinstance(parameter, param.Number) and (
        isinstance(value, bool) or not math.isfinite(value)
    ):
        raise ValueError(value)
    return value


def describe(parameter: param.Parameter) -> str:
    """The values that a setting takes, in words."""
    if isinstance(parameter, param.Selector):
        return "one of " + ", ".join(f'"{item}"' for item in parameter.objects if item is not None)
    if isinstance(parameter, param.Boolean):
        return "true or false"
    if isinstance(parameter, param.Number):
        return _describe_number(parameter) + f', or "{AUTO}"' * takes_auto(parameter)
    if isinstance(parameter, param.List):
        return "text or a list" if isinstance(parameter, OneOrMore) else "a list"
    if isinstance(parameter, param.ClassSelector) and parameter.class_ == (str, dict):
        return "text, or a table of keys and values"
    if isinstance(parameter, param.Dict):
        return "a table of keys and values"
    return "text" if isinstance(parameter, param.String) else "a date, time or number"


def _describe_number(parameter: param.Number) -> str:
    (low, high), (with_low, with_high) = (
        parameter.bounds or (None, None),
        parameter.inclusive_bounds,
    )
    limits = []
    if low is not None:
        limits.append(f"{'at least' if with_low else 'above'} {low:g}")
    if high is not None and high < 1e15:
        limits.append(f"{'at most' if with_high else 'below'} {high:,.10g}")
    kind = "a whole number" if isinstance(parameter, param.Integer) else "a number"
    return f"{kind}, {' and '.join(limits)}" if limits else kind
