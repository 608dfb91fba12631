"""When a target is due its daily digest."""

from collections.abc import Sequence
from datetime import date, datetime

from gateway.clock.times import HOUR
from gateway.config.alerts import AlertSettings
from gateway.notify.routes import RoutingRule
from gateway.notify.state import Subscription

# Unless its time was chosen, the first digest waits this long: a new gateway has nothing to say.
FIRST_DIGEST_AFTER = 12 * HOUR


def digest_due(
    subscription: Subscription, rules: Sequence[RoutingRule], alerts: AlertSettings, local: datetime
) -> date | None:
    """The day whose digest is to be sent now, if there is one."""
    day = alerts.last_digest_day(local)
    if day is None or day == subscription.last_digest:
        return None
    if all(not rule.digest or rule.is_quiet(local.time()) for rule in rules):
        return None
    # The clock may have been set back.
    subscription.since = min(subscription.since, local.timestamp())
    wait = 0 if "digest" in alerts.model_fields_set else FIRST_DIGEST_AFTER
    earliest = datetime.fromtimestamp(subscription.since + wait, local.tzinfo)
    # On the night that the clocks go back, `day` can step back too, for an hour.
    stepped_back = subscription.last_digest and (subscription.last_digest - day).days == 1
    return None if stepped_back or day <= (alerts.last_digest_day(earliest) or day) else day
