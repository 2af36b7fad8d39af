"""The rarer ways to write a time, rewritten as `date hh:mm:ss zone`."""

import pyarrow as pa
import pyarrow.compute as pc

_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_REWRITES = (
    (r"  +", " "),
    (r" \([^)]*\)$|(\d:\d\d|z)(?:\[.*\]| [a-z_/]{5,})$", r"\1"),  # a zone's name after its offset
    (r"(?:오전|上午|午前) ?(\d[\d:.]*)$", r"\1 am"),
    (r"(?:오후|下午|午後) ?(\d[\d:.]*)$", r"\1 pm"),
    (r"([ap])\. m\.$", r"\1m"),
    (r"( \d\d?):(\d):", r"\1:0\2:"),
    (r"( \d\d?:\d\d):(\d)\b", r"\1:0\2"),
    (r"(:\d\d[^ ]*(?: [ap]m)?)(?: [-–] | to |/\d{4}-).*", r"\1"),  # a period has its start's time
    (r"^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일] ?", r"\1-\2-\3 "),
    (r" $", ""),
    (rf"^((?:[a-z]+ )?[a-z]{{3}} \d\d?) ({_CLOCK})( [a-z]+)? (\d{{4}})$", r"\1 \4 \2\3"),  # ctime
    (rf"^({_CLOCK}(?: ?[ap]m)?),? ({_DATE})$", r"\2 \1"),
    (r"^(\d{8})[:_ t-]?(\d\d)(\d\d)(\d\d)(\.\d+)?$", r"\1 \2:\3:\4\5"),
    (rf"^(\d{{8}}|{_DATE})[:_ ](\d\d)[h-]?(\d\d)( ?utc| ?gmt| ?z)?$", r"\1 \2:\3\4"),
    (r"( \d\d) [-–] \d\d$", r"\1:00"),
    (r"^(\d{8})(\d\d:\d\d)", r"\1 \2"),
    (rf"^({_DATE})[-_ t](\d\d)[-_.](\d\d)[-_.](\d\d)", r"\1 \2:\3:\4"),
    (rf"^({_DATE})[-:](\d\d:\d\d)", r"\1 \2"),
    (rf"^(\d{{8}}|{_DATE})[ t](\d\d?)[h時]?( ?[ap]m|z)?$", r"\1 \2:00\3"),  # only the hour
    (r"(\d:\d\d:\d\d):(\d{3})", r"\1.\2"),
)


def respelled(text: pa.Array) -> pa.Array:
    """Takes text in lower case. A few cells show which rewrites the rest may need."""
    text = pc.replace_substring(text, "\u00a0", " ")
    few = text[:: max(1, len(text) // 50)]
    for pattern, replacement in _REWRITES:
        if pc.any(pc.match_substring_regex(few, pattern)).as_py():
            few = pc.replace_substring_regex(few, pattern, replacement)
            text = pc.replace_substring_regex(text, pattern, replacement)
    return text
