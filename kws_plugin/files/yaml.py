"""YAML as plain data, with no key set twice."""

from pathlib import Path
from typing import Any

import yaml

from kws_plugin.errors import InputError
from kws_plugin.files.reading import MEGABYTE, read_text

MAX_VALUES = 5000


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(read_text(path, MEGABYTE), _Loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        raise InputError(path, f"not valid YAML ({cause})", mark and mark.line + 1) from error
    except RecursionError as error:
        raise InputError(path, "the settings are nested too deeply") from error
    except (ValueError, OverflowError) as error:  # the scanner's, for an escape that is no character
        raise InputError(path, f"not valid YAML ({error})") from error


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._count, self._sizes = 0, dict[int, int]()

    def compose_node(self, parent: Any, index: Any) -> Any:
        """An alias counts for all that it stands for, as a few nested ones can stand for billions."""
        before = self._count
        node: Any = super().compose_node(parent, index)
        self._count = before + self._sizes.setdefault(id(node), self._count - before + 1)
        if self._count > MAX_VALUES:
            raise _error(f"over the limit of {MAX_VALUES} values", node)
        if isinstance(node, yaml.MappingNode):
            keys = set()
            for key, _ in node.value:
                if isinstance(key, yaml.ScalarNode):
                    if key.value in keys:
                        raise _error(f"{key.value} is set twice", key)
                    keys.add(key.value)
        return node

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, TypeError) as error:
            raise _error(f"this is no {node.tag.rpartition(':')[2]}", node) from error


def _error(problem: str, node: yaml.Node) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark)
