"""The duties by rule, in the order of their sources. One that several texts have stands with the directive's."""

from suffisa.engine.adequacy.checklist.duties import avo, bases, minimum_test, ordinance, principles, returns
from suffisa.engine.adequacy.checklist.duty import Duty

DUTIES: dict[str, Duty] = {
    rule: duty
    for chapter in (principles, bases, returns, minimum_test, avo, ordinance)
    for rule, duty in vars(chapter).items()
    if isinstance(duty, Duty)
}
