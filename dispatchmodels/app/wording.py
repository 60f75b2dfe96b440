"""Rewording the library's messages, so that they name the app's inputs in place of Python keywords."""

from __future__ import annotations

import re

from dispatchmodels.app.draft.draft import title
from dispatchmodels.app.studies import STUDIES
from dispatchmodels.case.schema import BUILT_IN_TABLES, SCHEMA

_LABELS = {
    setting.keyword: setting.label.partition(" (")[0]
    for study in STUDIES.values()
    for setting in (*study.settings, *study.advanced)
}
_PHRASES = {
    r" \(--(?:load-|fill-|costs)[^)]*\)| or `dispatchmodels \w+`|; the plan's result\.case is the system as built": "",
    r"\bcolumn=": "“Load column” ",
    r"\bunit=": "“Load unit” ",
    r"\bfill_gaps=True": "“Fill gaps” ticked",
    r" as costs=": ", by pasting it under Generators",
    r"""case\.set\("investments", "\*", in_service=False\)""": "set in_service to false under Investments",
    r"""without=\["shedding"\]""": "A blank shed_cost under Loads",
    r"case\.with_shedding\(price\)|--shed-cost(?: [A-Z]+)?": "a shed_cost under Loads",
    r"; `diagnose` sets that": "",
    r"; with sizes='model', that searches the buses alone": "",
    r" and sizes='search'": "",
    r"""method=['"]de['"]""": "the method Differential evolution",
}
_COLUMNS = {column for table in BUILT_IN_TABLES.values() for column in table.columns}
_KEYWORD = re.compile(rf"""`?\b({"|".join(_LABELS)})=(?:['"](\w+)['"]|(True|False|[\d.]*\d))`?""")
_BARE_KEYWORD = re.compile(
    rf"`?(?<!['\"])\b({'|'.join(name for name in _LABELS if '_' in name and name not in _COLUMNS)})\b(?!['\"])`?"
)
_STUDY = re.compile(rf"`?\bdm\.({'|'.join(STUDIES)})\b(?:\([^)]*\))?`?")


def on_screen(message: str) -> str:
    """Return a message with each keyword, function and table replaced by its label in the app."""
    for pattern, words in _PHRASES.items():
        message = re.sub(pattern, words, message)
    message = _KEYWORD.sub(_setting, message)
    message = _BARE_KEYWORD.sub(lambda found: f"“{_LABELS[found[1]]}”", message)
    message = _STUDY.sub(lambda found: f"the study “{STUDIES[found[1]].label}”", message)
    tables = "|".join(table for table in SCHEMA if "_" in table)
    message = re.sub(r"” +(?=[ :;,.]|$)", "”", message)
    return re.sub(rf"`?(?<!['\"])\b({tables})\b(?!['\"])`?", lambda found: title(found[1]), message)


def _setting(found: re.Match[str]) -> str:
    """Return the words for a matched KEYWORD=VALUE, such as “Network” set to dc."""
    value = found[2] or found[3]
    return f"“{_LABELS[found[1]]}” " + {"True": "ticked", "False": "unticked"}.get(value, f"set to {value}")
