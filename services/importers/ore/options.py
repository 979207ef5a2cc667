"""OptionData, and premiums wherever they are given."""

from ....market_data.dates.days import date_of
from ..elements import Node
from ..rows import Row, fees

LONG = {"Long": True, "L": True, "Short": False, "S": False}
SETTLEMENTS = ("Cash", "Physical", "C", "P")


def side(node: Node) -> str:
    return "buy" if node["LongShort"].choice(LONG) else "sell"


def premiums(node: Node) -> Row:
    """The holder pays them."""
    sign = -1.0 if side(node) == "buy" else 1.0
    given = [(one["PayDate"], one["Amount"], one["Currency"]) for one in node.all("Premiums/Premium")]
    if node["PremiumAmount"].number(0.0):
        given.append((node["PremiumPayDate"], node["PremiumAmount"], node["PremiumCurrency"]))
    else:
        node.ignore("PremiumPayDate", "PremiumCurrency")
    return fees((day.day(), sign * amount.number(), currency.text()) for day, amount, currency in given)


def exercise_days(option: Node) -> list[int]:
    days = sorted(one.day() for one in option.all("ExerciseDates/ExerciseDate"))
    return days or option["ExerciseDates"].fail("it is missing")


def european(option: Node, typed: bool = True, american: bool = False) -> Row:
    """ORE settles an option on its expiry."""
    *earlier, expiry = exercise_days(option)
    early = option["Style"].choice({"European": False} | ({"American": True} if american else {}), False)
    if earlier:
        option["ExerciseDates"].refuse("more than one date")
    if option["PayOffAtExpiry"].flag(True) and early:
        option["PayOffAtExpiry"].refuse("an American option that pays only at its expiry")
    option["Settlement"].only(*SETTLEMENTS)
    option.ignore("AutomaticExercise")
    row = {"side": side(option), "expiry": str(date_of(expiry)), "delivery": str(date_of(expiry))} | premiums(option)
    if typed:
        row["option"] = option["OptionType"].choice({"Call": "call", "Put": "put"})
    return row | ({"exercise": "american"} if early else {})
