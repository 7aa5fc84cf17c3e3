"""The words of the LP format, as patterns. They cover CPLEX's format and the dialects of the usual tools."""

import re

from gpusearch.formats.stated import NUMBER

_GAP = r"[ \n]*+"
"""The patterns are for `plain` text. A set of two characters is quicker than \\s."""
_LETTER = r"[^-+*^<>=:\[\] \n]"
_INDEX = r"\[(?:[^\[\] \n]++|\[[^\[\] \n]*+\])*+\]"
"""Square brackets that touch a name are part of it, as in x[north,1]."""
NAME = rf"(?![0-9./]){_LETTER}++(?:{_INDEX}{_LETTER}*+)*+"
_LABEL = rf"(?:[^<>=:\[ \n]++|{_INDEX})++"
_SIGN = r"[-+][-+ \n]*+"
_SENSE = r"<=|=<|>=|=>|==|[<>=]"
_LIMIT = rf"(?:{_SIGN})?+(?:{NUMBER}|(?i:infinity|inf)(?!{_LETTER}))"
_END_OF_LINE = r" *+(?:\n|\Z)"

LABEL = re.compile(rf"{_GAP}(?:{_LABEL})?+ *+:")
WHOLE_NAME = re.compile(NAME)

LINEAR_TERM = re.compile(rf"({_SIGN}(?:{NUMBER}{_GAP}|(?![./])(?={_LETTER})))({NAME})?+{_GAP}|(.+)", re.S)
"""The groups are the signed coefficient, the name, and all the rest of the text if no term comes next."""
PRODUCT = re.compile(
    rf"({_SIGN}(?:{NUMBER}{_GAP})?+)({NAME}){_GAP}(?:\*{_GAP}({NAME})|\^{_GAP}2(?![0-9.])){_GAP}|(.+)", re.S
)
"""The same with two names, of which a square lacks the second."""
SEVERAL_SIGNS = re.compile(r"[-+][-+]+")
BETWEEN_TERMS = re.compile(r"(?<=[\w)\]])\s++(?=[-+])")

BRACKET = re.compile(r"\[(?<![^-+ \n]\[)")
"""What opens the quadratic part."""
INSIDE_BRACKET = re.compile(rf"((?:[^\[\]]++|{_INDEX})*+)\]({_GAP}/{_GAP}2(?:\.0*+)?+(?![0-9.]))?")

ROW_START = re.compile(rf"{_GAP}(?:({_LABEL}) *+:)?+{_GAP}((?:[^<>=:\[]++|(?<={_LETTER}){_INDEX}|(?<=\]){_INDEX})*+)")
"""The groups are the row's name and its terms."""
ROW_END = re.compile(rf"({_SENSE}){_GAP}({_LIMIT})(?:{_END_OF_LINE}|(?=\s++{_LABEL} *+:)){_GAP}")
BOUND = re.compile(
    rf"(?:({_LIMIT}){_GAP}({_SENSE}){_GAP})?+({NAME})"
    rf"(?:{_GAP}({_SENSE}){_GAP}({_LIMIT})| ++((?i:free)))?+{_END_OF_LINE}{_GAP}"
)
"""The groups are a limit and a sense, the name, a sense and a limit, and the word free."""

_SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject +to|such +that|s\.t\.|st\.?",
    "lazy": r"lazy +constraints(?: +[0-9](?= *$))?",
    "cuts": r"user +cuts",
    "unread": r"semi-continuous|semis?|sos[12]?|general +constraints|gencons|pwlobj",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?|int",
    "binaries": r"binary|binaries|bin",
    "end": r"end",
}
KEYWORD = re.compile(
    r"\n *+(?=[begilmpsu])(?:"
    + "|".join(f"(?P<{section}>{words})" for section, words in _SECTIONS.items())
    + r")(?!\S)(?! *+(?:[:<>=*^]|free *$))",
    re.I | re.M | re.A,
)
"""A keyword is first in its line. The name of the group that matches tells the section."""
SIGN_OR_NOTHING_FOLLOWS = re.compile(rf"{_GAP}(?:[-+]|\Z)")
SIGN_FOLLOWS = re.compile(r" *[-+]")


def plain(content: str) -> str:
    """The text without its comments, and with no white space but blanks and line feeds."""
    content = re.sub(r"\\[^\n]*", "", content).replace("\t", " ")
    is_plain = content.isascii() and not any(odd in content for odd in "\r\v\f\x1c\x1d\x1e\x1f")
    return content if is_plain else re.sub(r"[^\S \n]", " ", content)
