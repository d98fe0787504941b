"""Errors and warnings as single lines, in the words of the command line."""

from __future__ import annotations

import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .output import emit

_FLAGS = {
    name: "--" + name.replace("_", "-")
    for names in (
        "sep decimal thousands encoding sheet skip_rows na_values",
        "tail threshold removed truncate_below truncate_above per_year n_observations free_scale",
        "method maxiter cov_type intervals nrep resample",
        "date_format start_month min_coverage years run months by block time window how",
        "scaling rate xi_prior limited given baseline warranty",
    )
    for name in names.split()
} | {"freq_weights": "--weights", "exog": "--at", "header": "--no-header", "stations": "--by"}
_VALUE = r"""'[^']*'|"[^"]*"|\d+(?:\.\d+)?|True|False"""
_OPTION = re.compile(rf"(?<![\w'`-])({'|'.join(_FLAGS)})=(?!=)({_VALUE})?")
# Without a value, only those names that are not English words too.
_BARE = re.compile(
    rf"(?<![\w'`-])({'|'.join(name for name in _FLAGS if '_' in name)}|maxiter|nrep)(?![\w'`])"
)
_PHRASES = {
    # Some messages give both spellings.
    r"\w+=(?:'[^']*'|\[[^]]*\]|[-+\w.]*) \((--[^()]*)\)": r"\1",
    r"replace it with NaN, or read the file with": "pass",
    r"Write them in full, or confirm with": "Confirm that with",
    r"Leave them out with table\[table\.complete\], or": "They are left out; to keep them,",
    r"take block_maxima( first)?": "add --time COLUMN --maxima year",
    r"by=, or in a model with stations=": "--by",
    r"fit\('(\w+)'\)": r"--method \1",
    r"fit\(xi_prior='([\w-]+)'\)": r"--xi-prior \1",
    r"(?:(\w+)\(\.\.\.\)\.)?fit\(fixed=\{'(\w+)': ([^}]*)\}\)": lambda m: (
        f"--model {m[1]} ".lower() * bool(m[1])
        + f"--fix {m[2]}={m[3].replace('...', 'value').replace(' ', '').upper()}"
    ),
    r"sf\(t, side='lower', method='exact'\)": "--reliability-at T --side lower",
    r" Pass fleet=\.| To count them, pass the whole frame as fleet=\.": "",
    r"leave it out with subset=": "leave it out",
    r"drop limited=True": "drop --limited",
    r"Add 'auto'\.": "Add auto to --intervals.",
    r"method='auto', the most accurate": "--intervals auto, the most accurate",
    r"Use method='auto', or raise": "Use --method auto, or raise",
    r", or read it in Python with pandas\.read_csv": "",
    r"summary\(intervals=\('(\w+)', '(\w+)'\)\)": r"--intervals \1,\2",
    r"conf_int\(method='(\w+)'\)": r"--intervals \1",
    r"fit\(fixed=\.\.\.\)": "--fix",
    r"cov_kwds=\{'(groups|maxlags)': [^}]*\}": r"--\1",
    r"\b(\w+)\(tail='(\w+)'\)": lambda m: f"--model {m[1].lower()} --tail {m[2]}",
    r"The limit, res\.limit": "The limit",
    r"\bres\.limit": "the limit shown",
    r"(?<=\. )the limit shown": "The limit shown",
    r"; it is mle_retvals\['closest'\]": "",
    r" Pass a function of your own as context=\{.*\}\.": "",
    r"; for one fit a group, use evreg\.fit_many\(\.\.\., by=\)": "",
    r"or make them missing\.": "or list them in --na-values.",
    r"a number, an array or a column name": "a number or a column name",
}


class UsageError(ValueError):
    """The arguments are wrong, whatever the data hold."""


def flag(name: str) -> str:
    """The flag for an option of the library."""
    return _FLAGS.get(name, "--" + name.replace("_", "-"))


def reword(text: str) -> str:
    """A message of the library, with flags in place of Python's options."""
    from .._reports.tables import METHODS  # not before it is needed: the help must not wait

    def option(match: re.Match[str]) -> str:
        name, value = match[1], match[2]
        if value in (None, "True", "False"):
            return flag(name)
        value = value[1:-1] if value[0] in "'\"" else value
        name = "intervals" if name == "method" and value in METHODS else name
        # A bare comma or point would pass for the sentence's own.
        return f"{flag(name)} {repr(value) if value in ',.' else shlex.quote(value)}"

    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    return _BARE.sub(lambda match: flag(match[1]), _OPTION.sub(option, text))


def explain(error: BaseException) -> str:
    """What went wrong, for someone who will see no traceback."""
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer rows, coefficients or resamples."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: " * bool(error.filename) + f"{error.strerror}."
    if isinstance(error, UsageError):
        return str(error)
    if isinstance(error, ValueError | TypeError | ImportError):
        return reword(str(error))
    return f"Unexpected {type(error).__name__}: {error}"


def say(kind: str, text: str) -> None:
    """Write one line on stderr, without any character that would drive the terminal."""
    line = re.sub(r" *[\x00-\x1f\x7f-\x9f\u2028\u2029]+ *", " ", text).strip()
    with suppress(OSError):  # there is nowhere left to complain
        emit(sys.stderr, f"evreg: {kind}: {line}\n")


@contextmanager
def relayed() -> Iterator[list[str]]:
    """Say each distinct warning as it is raised, and gather them for the report."""
    warned: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := reword(str(message))) not in warned:
            warned.append(text)
            say("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        for for_programmers in (DeprecationWarning, PendingDeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", for_programmers)
        warnings.simplefilter("ignore", ResourceWarning)
        warnings.showwarning = show
        yield warned
