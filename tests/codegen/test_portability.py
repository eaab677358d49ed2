"""A generated file needs no more than its header states."""

import ast
import re
import sys

import pytest

import derive
from derive.codegen.linker import PACKAGE
from derive.codegen.rendering import TEMPLATES

# What NumPy 2.4 and scipy.special 1.17 have, and NumPy 1.26 and SciPy 1.11 lack.
NEWER = {
    "np": "acos acosh asin asinh astype atan atan2 atanh bitwise_count bitwise_invert bitwise_left_shift "
    "bitwise_right_shift bool concat cumulative_prod cumulative_sum isdtype long matrix_transpose matvec permute_dims "
    "pow strings trapezoid ulong unique_all unique_counts unique_inverse unique_values unstack vecdot vecmat",
    "np.linalg": "cross diagonal matmul matrix_norm matrix_transpose outer svdvals tensordot trace vecdot vector_norm",
    "special": "assoc_legendre_p betaincc betainccinv legendre_p log_wright_bessel softplus sph_harm_y stirling2",
}
NEWER_NAMES = "|".join(rf"\b{module}\.({'|'.join(names.split())})\b" for module, names in NEWER.items())
NEWER_ARGUMENTS = r"sort\(.*\bstable=|\b(asarray|reshape)\([^()]*\bcopy=|np\.clip\([^()]*\b(min|max)=|\bcorrection="
TOO_NEW = re.compile(rf"{NEWER_NAMES}|{NEWER_ARGUMENTS}|\.mT\b")


def test_nothing_that_goes_into_a_file_is_too_new():
    paths = [*(PACKAGE / "kernels").rglob("*.py"), *(PACKAGE / "codegen").rglob("*.py"), *TEMPLATES.rglob("*.py.jinja")]
    found = [(path.name, match[0]) for path in paths for match in TOO_NEW.finditer(path.read_text(encoding="utf-8"))]
    assert found == []


@pytest.mark.parametrize("line", ["np.vecdot(a, b)", "np.sort(a, stable=True)", "a.mT", "np.linalg.outer(a, b)"])
def test_what_is_too_new_is_caught(line):
    assert TOO_NEW.search(line)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
@pytest.mark.parametrize("intensity", ["t + atan(t)", "hazard(gamma(shape=2.5, scale=1))"])
def test_the_header_states_what_is_imported(intensity, backend):
    model = derive.define(failure=[{"intensity": intensity, "cost": 1}], replacement={"policy": "T", "cost": 9})
    source = derive.generate(model, backend=backend)
    tree = ast.parse(source)
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    imported = {getattr(node, "module", node.names[0].name).split(".")[0] for node in imports}
    stated = {name.lower() for name in re.findall(r"(\w+) [\d.]+ or later", ast.get_docstring(tree))}
    assert stated - {"python"} == imported - sys.stdlib_module_names
    assert not TOO_NEW.search(source)
