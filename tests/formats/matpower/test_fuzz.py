"""Any input gives a Case or a CaseError."""

import contextlib
import io
import re

import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels.formats.matpower.matlab import run

pytestmark = pytest.mark.filterwarnings("ignore::dispatchmodels.errors.CaseWarning", "error::RuntimeWarning")

WORDS = [
    *"[]{}()';,:=+-*/^~&|<>@%\n .\"",
    *("...", ".*", "==", "end", "if", "for", "else", "function", "mpc", ".bus", ".gen", "x", "[]", "'a'", "%{\n"),
    *("0", "1", "-1", "2.5", "1e308", "1e-320", "Inf", "NaN", "é", "٣"),
]
FIELDS = [f"mpc.{name}" for name in ("bus", "gen", "branch", "gencost", "baseMVA", "version", "bus_name", "dcline")]
FIELDS += ["mpc.storage", "mpc.userfcn", "mpc.A", "mpc", "x"]
FUNCTIONS = ["zeros", "size", "sum", "max", "find", "repmat", "struct", "sqrt", "isfield", "toggle_dcline", "any"]
LEAVES = ["0", "1", "2", "-1", "0.5", "17", "1e308", "NaN", "Inf", "[]", "{}", "'on'", "true", "end", ":", *FIELDS]
LEAVES += ["ones(1, 17)", "zeros(0, 3)", "(1:3)"]


def _compound(inner):
    forms = ["({} + {})", "({} * {})", "({} > {})", "({} && {})", "({}:{})", "[{}, {}]", "[{}; {}]'", "{{{}; {}}}"]
    forms += [f"{name}({arguments})" for name in FUNCTIONS + FIELDS[:4] for arguments in ("{}", "{}, {}")]
    return st.builds(str.format, st.sampled_from([*forms, "x{{{}}}", "-{}"]), inner, inner)


expressions = st.recursive(st.sampled_from(LEAVES), _compound, max_leaves=4)
statements = st.builds(
    str.format,
    st.sampled_from(["{0} = {1};", "{0}({2}) = {1};", "{0}({2}, {3}) = {1};", "{0}{{{2}}} = {1};", "{0}.a = {1};"]),
    st.sampled_from(FIELDS),
    *[expressions] * 3,
)


@pytest.fixture(scope="module")
def survives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")

    def survives(name, content):
        (folder / name).write_bytes(content)
        with contextlib.suppress(dm.CaseError):
            assert isinstance(dm.read_case(folder / name), dm.Case)

    return survives


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, 480), st.sampled_from([*WORDS, ""])), max_size=4))
def test_damaged_text(small, survives, edits):
    tokens = re.findall(r"\w+|\W", small)
    for at, word in edits:
        tokens[at % len(tokens)] = word
    survives("a.m", "".join(tokens).encode())


@settings(max_examples=100)
@given(st.lists(statements, max_size=3))
def test_any_statements(small, survives, lines):
    survives("a.m", (small + "\n".join(lines)).encode())


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(120, 1700), st.integers(0, 255)), max_size=4), st.booleans())
def test_damaged_mat_file(small, survives, edits, packed):
    file = io.BytesIO()
    scipy.io.savemat(file, run(small + "mpc.bus_name = {'a'; 'b'; 'c'};", "a.m").variables, do_compression=packed)
    content = bytearray(file.getvalue())
    for at, byte in edits:
        content[at % len(content)] = byte
    survives("a.mat", content)
