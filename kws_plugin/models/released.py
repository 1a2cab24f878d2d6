"""The settings of models of formats 1 and 2, as today's. Their weights stay as they are."""

from typing import Any

from kws_plugin.detect.scorer import for_any_features

_HOPELESS = 0.0004  # a step's default, then


def as_current(fields: dict[str, Any]) -> dict[str, Any]:
    """Changes the fields of a model.json or of a built-in manifest, as far as they are well formed."""
    if isinstance(step := fields.pop("checker", None), dict):  # format 1 had at most one rescorer
        fields["rescoring"] = {
            "steps": [step],
            **({"looser": step.pop("looser")} if "looser" in step else {}),
        }
    _widen(fields.get("calibration"), "weights")
    if isinstance(fields.get("rescoring"), dict):  # their weights were fitted to edits that all cost alike
        fields["rescoring"]["weighs_phones"] = False
    for step in _within(fields, "rescoring", "steps") or ():
        _widen(step, "gate")
        # A second, lower gate served under five terms. With this price, ten or more cost what they did,
        # on tuning speech. Without such a gate, the price matters only as the budget runs out.
        usual, alone = step.get("hopeless", _HOPELESS), step.pop("hopeless_alone", 1.0)
        step |= {"hopeless": min(usual, alone), "budget": {"price": usual / (5 if alone < usual else 8)}}
    for method in _within(fields, "archive", "weights") or ():
        _widen(fields["archive"]["weights"], method)
    return fields


def _within(fields: dict[str, Any], outer: str, inner: str) -> Any:
    return fields[outer].get(inner) if isinstance(fields.get(outer), dict) else None


def _widen(holder: Any, key: str) -> None:
    """They took a feature without a weight to weigh nothing."""
    if isinstance(holder, dict) and isinstance(holder.get(key), dict):
        holder[key] = for_any_features(holder[key])
