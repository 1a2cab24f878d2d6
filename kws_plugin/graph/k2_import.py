"""k2 is optional, and is often installed but broken, since each build loads with one torch only."""

from typing import Any

from kws_plugin.errors import InputError


def import_k2() -> Any:
    try:
        import k2

        k2.Fsa  # noqa: B018 (a folder named k2 would import too)
    except Exception as error:  # a mismatched build raises ImportError, OSError, RuntimeError...
        absent = isinstance(error, ModuleNotFoundError) and error.name == "k2"
        state = "is not installed" if absent else f"does not load ({' '.join(str(error).split())[:200]})"
        raise InputError(
            "k2",
            f"it {state}; install the build for your torch: "
            "pip install k2==VERSION -f https://k2-fsa.github.io/k2/cpu.html (or cuda.html)",
        ) from error
    return k2
