"""The names that load on first use behave like the rest."""

import subprocess
import sys

import pytest

import opamp


def run_fresh(code):
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("module", "name"), [*{module: name for name, module in opamp._LAZY_MODULES.items()}.items()]
)
def test_module_loads_on_first_use(module, name):
    run_fresh(
        f"import opamp, sys; assert {module!r} not in sys.modules; assert {name!r} in dir(opamp);"
        f"assert opamp.{name} is sys.modules[{module!r}].{name}"
    )


def test_every_public_name_can_be_imported():
    run_fresh("import opamp; from opamp import *; assert set(opamp.__all__) <= set(globals())")


def test_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="eigsh"):
        _ = opamp.eigsh
