import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin import InputError, Rule, read_rules
from kws_plugin.rules.lists import named_rule
from kws_plugin.rules.tree import Said, children


def shape(node):
    own = {name: value for name, value in vars(node).items() if isinstance(value, str | float | int)}
    return (
        type(node).__name__,
        own,
        isinstance(node, Said) and bool(node.script),
        list(map(shape, children(node))),
    )


@pytest.mark.parametrize(
    "text, same",
    [
        ('"a" OR "b" AND NOT "c" NEAR/5 "d" ON 2', '"a" OR ("b" AND (NOT ("c" NEAR/5 ("d" ON 2))))'),
        ('"a" THEN/5 "b" NEAR/9 "c"', '("a" THEN/5 "b") NEAR/9 "c"'),
        ('("a" OR NOT "b") ON 1 IN LAST 9', '"a" IN LAST 9 ON 1 OR NOT "b" ON 1 IN LAST 9'),
        ("not “a b” and « c » near / 2,5s 'it's'", 'NOT "a b" AND "c" NEAR/2.5 "it\'s"'),
        ('"a" on channel 2 in the first 2 minutes', '"a" ON 2 IN FIRST 120'),
        ("lost card", '"lost card"'),
    ],
)
def test_operators_bind_as_documented_and_may_be_typed_as_people_do(text, same):
    assert shape(Rule("r", text).tree) == shape(Rule("r", same).tree)


def test_a_term_keeps_its_pattern_and_a_script_skips_its_blanks():
    assert Rule("r", r'"(a|b) c\*" AND "say \"d\""').terms == (r"(a|b) c\*", 'say "d"')
    assert set(Rule("r", 'ABOUT "Hi, it\'s [name]; can I help?"').terms) == {
        "Hi it's",
        "it's",
        "can I",
        "I help",
        "can",
        "help",
    }


@pytest.mark.parametrize(
    "text, character, cause",
    [
        ('"a" AND', 8, "at its end: expected a term in quotes"),
        ('"a" NEAR "b"', 10, "as in NEAR/20"),
        ('"a" NEAR/-3 "b"', 10, "a number of seconds"),
        ('"a" "b"', 5, "expected AND, OR"),
        ('"a" OR ("b" AND "c"', 8, "this bracket is never closed"),
        ('"a" OR "b', 8, "this quote is never closed"),
        ('"a" ON 0', 8, "a channel from 1 to 64"),
        ('("a" ON 1) ON 2', 12, "is on channel 1 already"),
        ('"a" IN 30', 8, "FIRST or LAST"),
        ("lost AND card", 1, "put the whole rule in single quotes"),
        ('"a" OR " "', 8, "no word between these quotes"),
        ('(NOT "a") THEN/5 (NOT "b")', 11, "one side of THEN"),
        ("(" * 17 + '"a"' + ")" * 17, 17, "limit of 16 levels"),
        ("NOT " * 400 + '"a"', 65, "limit of 16 levels"),
        ('"a"' + ' THEN/1 "a"' * 100, 181, "limit of 16 levels"),
    ],
)
def test_a_bad_rule_is_refused_at_its_character(text, character, cause):
    with pytest.raises(InputError, match=f"^the rule 'r': character {character}, .*{cause}"):
        Rule("r", text)


@given(
    st.lists(
        st.sampled_from(
            [
                '"a"',
                "ABOUT",
                "NOT",
                "AND",
                "OR",
                "NEAR",
                "THEN",
                "/",
                "ON",
                "IN",
                "FIRST",
                "3",
                "٣",
                "²",
                "(",
                ")",
                '"',
                "'",
                "\\",
                "=",
                ":",
                "1e9",
            ]
        )
        | st.sampled_from(["é", "\0", "«", "»", "#", "[", "-", ",", "\n"])
    )
)
def test_any_text_is_a_rule_or_an_input_error(parts):
    try:
        assert named_rule(" ".join(parts)).terms
    except InputError as error:
        assert str(error).startswith("the rule ")


@pytest.mark.parametrize(
    "text, encoding",
    [
        ('# QA\nlost card = "lost" AND "card, #1"  # why\n\nl\'été="a=b"\n', "utf-8"),
        ("1. lost card = “lost”\r\n   AND “card, #1”\r\n2. l'été = « a=b »", "cp1252"),
        ('lost card: \'"lost" AND "card, #1"\'\nl\'été: "a=b"', "utf-8"),
        (
            'Our rules;;\nNote;Name;Rule\nx;lost card;"""lost"" AND ""card, #1"""\n;l\'été;"""a=b"""\n;;\n',
            "utf-8-sig",
        ),
        ('name,rule\nlost card,"lost" AND "card, #1"\nl\'été,"a=b"\n', "utf-8"),
        ('lost card\t"""lost"" AND ""card, #1"""\n"l\'été=""a=b"""\n', "utf-16"),
        ('{"lost card": "\\"lost\\" AND \\"card, #1\\"", "l\'été": "\\"a=b\\""}', "utf-8"),
    ],
)
def test_a_file_gives_the_same_rules_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "rules").write_bytes(text.encode(encoding))
    assert [(rule.name, shape(rule.tree)) for rule in read_rules(tmp_path / "rules")] == [
        ("lost card", shape(Rule("r", '"lost" AND "card, #1"').tree)),
        ("l'été", shape(Said("a=b"))),
    ]


@pytest.mark.parametrize(
    "text, message",
    [
        ('a = "x"\n\nb = "y" NEAR "z"', "line 3: the rule 'b': character 10"),
        ('a = "x"\na = "y"', "line 2: the rule 'a': another rule has the same name"),
        ('Our rules\na = "x"', "line 1: 'Our rules': expected a name and a rule"),
        ("# none\n", "there are no rules"),
        ('a = "' + "x" * 2000 + '"', "over the limit of 2000 characters"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(tmp_path, text, message):
    (tmp_path / "rules").write_text(text)
    with pytest.raises(InputError, match=message):
        read_rules(tmp_path / "rules")
