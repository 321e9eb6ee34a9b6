"""All the measures of one model on one set of loans."""

import numpy as np

from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Cutoff
from oddsmith.measures.calibration import calibration
from oddsmith.measures.discrimination import discrimination
from oddsmith.measures.figures import Classification, Confusion, Performance
from oddsmith.measures.scored import Scored, ratio
from oddsmith.measures.strategy_table import tabulate_strategy
from oddsmith.scoring.results import Ladder, ResultFinder


def performance(scored: Scored, bundle: Bundle, in_sample: bool = False) -> Performance:
    return Performance(
        discrimination=discrimination(scored),
        calibration=calibration(scored, ResultFinder(bundle), in_sample),
        classification=bundle.cutoff and classification(scored, bundle.cutoff),
        strategy_table=tabulate_strategy(scored, bundle.scale),
    )


def classification(scored: Scored, cutoff: Cutoff) -> Classification:
    verdicts = Ladder.of_verdicts(cutoff).many(scored.pds, scored.points)
    goods, bads = sum(
        np.array([np.bincount(np.maximum(verdicts, least), counts, 3) for counts in loans])
        for least, loans in enumerate(scored.by_rules)
    ) + np.zeros((2, 3))
    # The verdicts are, in order: approve, refer, decline.
    caught, missed = bads[2], bads[:2].sum()
    alarms, passed = goods[2], goods[:2].sum()
    shares = (goods + bads) / scored.mass.sum()
    return Classification(
        cutoff=cutoff,
        confusion_matrix=Confusion(
            defaults_declined=caught,
            defaults_not_declined=missed,
            goods_declined=alarms,
            goods_not_declined=passed,
        ),
        type_1_error=ratio(missed, caught + missed),
        type_2_error=ratio(alarms, alarms + passed),
        accuracy=(caught + passed) / scored.mass.sum(),
        odds_ratio=ratio(caught * passed, missed * alarms),
        approval_rate=shares[0],
        referral_rate=shares[1],
        after_rules=scored.stopped is not None,
    )
