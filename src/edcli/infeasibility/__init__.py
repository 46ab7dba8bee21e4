"""Why a case has no feasible dispatch, in MW, and what would mend it."""
