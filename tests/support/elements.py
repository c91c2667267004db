"""Users' elements, written and built as a user would."""

import subprocess
import textwrap

import tomli_w

import ied
from tests.support.files import CONFIG, ROOT, tool

EXAMPLES = CONFIG / "elements"
SCENARIO = CONFIG / "scenarios" / "corridor_500kv.toml"
TWO_ENDS = {
    "ied": {"frequency_hz": 60, "sample_rate_hz": 3840},
    "local": {"sv_id": "MU_L"},
    "remote": {"sv_id": "MU_R"},
    "differential": {"trips": False},
}


def build(source, library):
    warnings = "-Wall", "-Wextra", "-Werror", "-Wno-unused-parameter"
    command = [tool("cc"), "-O2", *warnings, "-shared", "-fPIC", f"-I{ROOT}/ied/include"]
    subprocess.run([*command, source, "-o", library, "-lm"], check=True)
    return library


def c_element(folder, create="", step="", state="", fields="", name="mine"):
    """`create` and `step` are bodies that see the state as `m`. `step` sets `operate`."""
    (source := folder / f"{name}.c").write_text(
        f"""#include <ied_element.h>
        struct mine {{ int unused; {state} }};
        static void create(void *self, struct ied_setup *setup)
        {{ struct mine *m = self; (void)m; {create} }}
        static struct ied_verdict step(void *self, int64_t now_ns)
        {{ struct mine *m = self; (void)m; unsigned operate = 0; {step}
           return (struct ied_verdict){{operate, IED_READY}}; }}
        const struct ied_element ied_element = {{.size = sizeof(struct mine), .create = create,
            .step = step, {fields or ".version = IED_ELEMENT_VERSION"}}};"""
    )
    return {"name": name.upper(), "library": build(source, folder / f"{name}.so").name}


def python_element(folder, body, name="mine", **keys):
    """`body` is that of `decide(s, **parameters)`, from line 3 of its file."""
    lines = textwrap.indent(textwrap.dedent(body).strip(), "    ")
    (folder / f"{name}.py").write_text(
        f"import numpy as np\ndef decide(s, **parameters):\n{lines}\n"
    )
    return {"name": name.upper(), "python": f"{name}.py:decide", **keys}


def settings_path(folder, *elements, **tables):
    document = TWO_ENDS | tables | ({"element": list(elements)} if elements else {})
    (path := folder / "relay.toml").write_text(
        tomli_w.dumps({k: v for k, v in document.items() if v is not None})
    )
    return path


def settings_with(folder, *elements, **tables):
    return ied.load_settings(settings_path(folder, *elements, **tables))
