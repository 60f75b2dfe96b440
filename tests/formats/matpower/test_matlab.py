"""The expected values follow from MATLAB's documented rules for brackets, precedence and indexing."""

import numpy as np
import pytest

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.matpower.matlab import Unknown, run


def value(code):
    return run(code, "f.m").variables["x"]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("x = [1 -2]", [[1, -2]]),
        ("x = [1 - 2]", [[-1]]),
        ("x = [1-2]", [[-1]]),
        ("x = [1- 2]", [[-1]]),
        ("x = [1, - 2 +3]", [[1, -2, 3]]),
        ("x = [(1 -2) 3]", [[-1, 3]]),
        ("a = 2; x = [a (3)]", [[2, 3]]),
        ("a = [1 2]; x = [a' a']", [[1, 1], [2, 2]]),
        ("x = [1, 2; 3, 4;]", [[1, 2], [3, 4]]),
        ("x = [1 2 % it's ] here\n\n % 5 6\n 3 4]", [[1, 2], [3, 4]]),
        ("x = [1 2 ... more ]\n 3; 4...\n 5 6]", [[1, 2, 3], [4, 5, 6]]),
        ("x = [1 2\n%{\n7 8\n%{\n%}\n9 9\n%}\n3 4]", [[1, 2], [3, 4]]),
        ("x = [1 2 # Octave\r 3 4]", [[1, 2], [3, 4]]),
        ("x = [1e3 1E-1 1d2 .5 5. Inf -inf]", [[1000, 0.1, 100, 0.5, 5, np.inf, -np.inf]]),
        ("x = [12/sqrt(9) 2*pi/pi -2^2 2^-1]", [[4, 2, -4, 0.5]]),
        ("x = [2^3^2, 2^-1^2, 1 + 2*3, 8/2/2, 1 - 2 - 3]", [[64, 0.25, 7, 2, -4]]),
        ("x = 1./[2 4] + [1 2].^2", [[1.5, 4.25]]),
        ("x = [1 2; 3 4] * [1; 1]", [[3], [7]]),
        ("x = [1:3; 10:-5:0]", [[1, 2, 3], [10, 5, 0]]),
        ("x = 1:2 + 1", [[1, 2, 3]]),
        ("x = 0:0.1:0.3", [[0, 0.1, 0.2, 0.3]]),
        ("x = [~0 == 1, 1 < 2 & 0 | 1, 0 && nothing]", [[1, 1, 0]]),
        ("x = round([0.5 1.5 -2.5])", [[1, 2, -3]]),
        ("a = [1 2; 3 4]; x = [a(end, 1), a(3), a(end), a(1, end - 1)]", [[3, 2, 4, 1]]),
        ("a = [1 2; 3 4]; x = a(:)'", [[1, 3, 2, 4]]),
        ("a = [1 2; 3 4]; x = a(a > 1)", [[3], [2], [4]]),
        ("a = [5; 6; 7]; x = a([3 1])", [[7], [5]]),
        ("x = [1 2; 3 4]; x(x(:, 1) == 3, 2) = 9", [[1, 2], [3, 9]]),
        ("x = [1 2; 3 4]; x(:, 1) = [7 8]", [[7, 2], [8, 4]]),
        ("x = [1 2; 3 4]; x(1, :) = []", [[3, 4]]),
        ("x = [1 2; 3 4]; x(:, 1) = []", [[2], [4]]),
        ("x = [1 2]; x(end + 1, :) = [3 4]; x(1, 3) = 5", [[1, 2, 5], [3, 4, 0]]),
        ("x = []; x(1, :) = [1 2]; x(2, :) = [3; 4]", [[1, 2], [3, 4]]),
        ("x = zeros(2); x(:) = 1:4", [[1, 3], [2, 4]]),
        ("x = [1 2]; x(find([0 0]), :) = 3", [[1, 2]]),
        ("x = [1 2]; y = x; y(1) = 9", [[1, 2]]),
        ("s.a = [1 2]; t = s; t.a(1) = 9; x = s.a", [[1, 2]]),
        ("x = [1 2 3]; x([2 3 1]) = x", [[3, 1, 2]]),
        ("x = [1 2]; x = [x; []; 3 4]; x *= 2", [[2, 4], [6, 8]]),
        ("a = ones(2, 3); [r, c] = size(a); x = [r c size(a, 2) numel(a) length(a)]", [[2, 3, 3, 6, 3]]),
        ("a = [1 5; 3 4]; x = [sum(a), max(a), min(a(1, :), 2), sum(a, 2)']", [[4, 9, 3, 5, 1, 2, 6, 7]]),
        ("x = repmat([1 2], 2, 1) .* ismember([1 2], [2 3])", [[0, 2], [0, 2]]),
        ("c = {1, 'a'; [2 3], 'b'}; x = c{2, 1}", [[2, 3]]),
        ("if 0, x = 1; elseif [1 1], x = 2; else, x = 3; end", [[2]]),
        ("x = 1; if [], x = 2; end, if [1 0], unknown_call(); end", [[1]]),
        ("x = 0;\nfor i = 1:9\n if i == 2, continue, end\n if i > 4, break; end\n x = x + i;\nend", [[8]]),
        ("function x = f\nx = 1;\nreturn\nx = 2;\nend\nfunction y = g\nwhile 1\nend", [[1]]),
        ("clc; clear all\nformat long\nx = 1; disp('50% done; x = 2'), fprintf('%d\\n', x)", [[1]]),
        ("define_constants; x = [PD, PMIN, RATE_A, ANGMIN, NCOST, RAMP_30]", [[3, 10, 6, 12, 4, 19]]),
        ("[a,b,c,d,e,f,g,h,i,j,k,x] = idx_brch;", [[14]]),
        ("[~, ~, ~, ~, ~, ~, x] = idx_bus();", [[3]]),
        ("c = idx_dcline; x = c.LOSS1", [[17]]),
    ],
)
def test_value(code, expected):
    np.testing.assert_allclose(value(code).astype(float), np.array(expected, float), strict=True)


def test_text_is_not_code():
    assert value("x = {'a%b', 'it''s'; \"...\", '];'}").tolist() == [["a%b", "it's"], ["...", "];"]]
    assert value("x = {\n'a;b';\n'c}'\n}").tolist() == [["a;b"], ["c}"]]
    assert value("x = {'a' 'b'\n'c' 'd'\n}").tolist() == [["a", "b"], ["c", "d"]]


@pytest.mark.parametrize(
    "code",
    [
        "x = system('ls')",
        "x = [1 2] / [3 4]",
        "x = [1 2] + [1 2 3]",
        "x = [1 2]; x = x(3)",
        "x = [1 2]; x(0) = 1",
        "x = [1 2]; x(1:2) = [1 2 3]",
        "x = [1 2]; x(1) = rand",
        "y = rand; x = [1 2] * y",
        "x = 1; x(k) = 2",
        "x = @(a) a + 1",
        "x = [1 2; 3]",
    ],
)
def test_what_is_not_understood_is_never_a_number(code):
    assert isinstance(value(code), Unknown)


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("x = [1 2\n3 4\ny = 1", "line 2: the bracket opened here"),
        ("x = [1 2];\n3 4;", "line 3: these values are not assigned"),
        ("x = [1.2.3]", "line 2: expected a number"),
        ("x = [3i]", "line 2: expected a number"),
        ("x = 'open", "line 2: expected a value"),
        ("if 1\nx = 1", "line 2: this 'if' has no 'end'"),
        ("while 1\nend", "line 2: 'while' is not understood"),
        ("if rand > 1\nend", "line 2: 'rand' is neither"),
        ("load other.mat", "line 2: the statement 'load'"),
        ("y = evalc('x = 2')", "line 2: evalc is not understood"),
    ],
)
def test_refusal_names_the_line(code, cause):
    with pytest.raises(CaseError, match=cause):
        run("% first\n" + code, "f.m")


@pytest.mark.parametrize(
    "code",
    [
        "x = " + "(" * 5000 + "1" + ")" * 5000,
        "x = " + "[" * 5000,
        "x = " + "-" * 5000 + "1",
        "x = " + "1:2+" * 5000 + "1",
        "if 1\n" * 5000,
        "x.a = 1; for i = 1:999, x.a = x; end",
        "x = zeros(1e6)",
        "x = 1:1e300",
        "x = repmat([1 2], 1e5, 1e5)",
        "x = (1:1e5)' + (1:1e5)",
        "x(1e12) = 1",
        "x = 'ab'; for i = 1:99, x = [x x]; end",
        "for i = 1:1e4, for j = 1:1e4, end, end",
    ],
    ids=lambda code: code[:24],
)
def test_past_a_limit(code):
    with pytest.raises(CaseError, match=r"limit of|at most three parts"):
        run(code, "f.m")


def test_a_long_sum_is_not_deep():
    assert value("x = 0" + " + 1" * 5000).item() == 5000


def test_plain_tables_do_not_count_as_expressions(monkeypatch):
    monkeypatch.setattr("dispatchmodels.formats.matpower.matlab.scanner.MAX_EXPRESSIONS", 100)
    assert value("x = [" + "1 2;" * 500 + "]").shape == (500, 2)
    with pytest.raises(CaseError, match="limit of 100 expressions"):
        value("x = [" + "1 2/2;" * 500 + "]")
