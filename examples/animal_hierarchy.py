"""Dominance among monk parakeets: is there a hierarchy, how steep is it, and who is where?"""

import srbayes as sr

print("Data:", sr.datasets.info("parakeets_g1")["citation"])
fights = sr.datasets.load("parakeets_g1")
# A pair of birds tends to keep its winner, so chance must decide whole pairs, not single fights.
print(sr.significance(fights, null="pairs"), sr.dominance(fights), sep="\n\n", end="\n\n")

posterior = sr.fit(fights)
print(posterior.summary().assign(tier=posterior.tiers(3)).round(2).to_string())
sr.plot.report(posterior, null="pairs")[0].figure.savefig("parakeets.png", dpi=110)
print("Wrote parakeets.png")
