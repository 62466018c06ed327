"""What a column's name says that it holds, where that is not a loss."""

import re
from enum import Enum

from dmrisk.tables.cells import folded


class Role(Enum):
    """The job of a column that holds no losses."""

    YEAR = "year"
    EVENT = "event"
    SAMPLE = "sample"
    """Tells apart several versions of the same years, which must not be added up."""
    OTHER_ID = "other id"
    WEIGHT = "weight"
    RATE = "rate"


_NUMBERED = "(?:id|no|nr|num|number|nummer|code|key|index|idx|ix)"
_OF_YEARS = "(?:sim|simulation|simulated|model|event|loss|accident|calendar|underwriting|uw|policy|stochastic)"
_YEARS = (
    "(?:year|yr|jahr|année|annee|año|period|periode|sim|simulation|scenario|scen|szenario|trial|iteration|iter"
    "|run|draw|path|replicate|replication|realization|realisation)"
)
_OTHERS = (
    "(?:row|obs|observation|record|seq|sequence|seed|day|week|month|quarter|hour|minute|line|lob|sparte|segment"
    "|class|branch|region|zone|peril|policy|contract|account|location|loc|portfolio|entity|zip|postcode|type)"
)
_NAMES = {
    Role.YEAR: rf"(?:{_OF_YEARS} ?)?{_YEARS}(?: ?{_NUMBERED})?",
    Role.EVENT: rf"(?:event|occurrence|ereignis)(?: ?{_NUMBERED})?|(?:claim|loss|schaden) ?(?:id|no|nr|nummer)",
    Role.SAMPLE: rf"sidx|sample(?: ?(?:{_NUMBERED}|type))?",
    Role.OTHER_ID: rf"{_OTHERS}(?: ?{_NUMBERED})?|{_NUMBERED}|.* (?:id|no|nr|code|key|idx)|id .*|unnamed \d+|summaryid",
    Role.WEIGHT: rf"(?:(?:{_YEARS}|row|sample|importance) ?)?(?:weights?|wgt|prob|probability|probabilities)|gewicht",
    Role.RATE: r"(?:(?:annual|event) ?)?(?:rate|freq|frequency)",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _NAMES.items()}
_LONGEST_NAME = 100  # characters; a longer name is a description, and the patterns would be slow on it


def words_of(name: str) -> str:
    """`EventID`, `event_id` and `Event #` are all `event id`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_LONGEST_NAME]).replace("#", " id ")
    return " ".join(re.findall(r"[^\W_]+", folded(parted)))


def role_of(name: str) -> Role | None:
    words = words_of(name)
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(words)), None)
