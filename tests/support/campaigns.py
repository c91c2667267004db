from ied.campaign.results import Results
from ied.campaign.runner import run_cases


def results_of(plan, numbers):
    results = Results(plan, len(numbers))
    for rows in run_cases(plan, numbers):
        for row in rows:
            results.add(row)
    return results
