"""From the bytes of a submission to a validated problem, or to a refusal that gives the cause and the remedy."""
