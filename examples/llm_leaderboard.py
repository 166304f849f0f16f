"""A leaderboard of language models from crowd votes, and where more votes would help most."""

import srbayes as sr

print("Data:", sr.datasets.info("llmfao")["citation"])
# Votes on one prompt are alike, and the answer on the left may have an edge.
votes = sr.read(sr.datasets.table("llmfao"), group="prompt", first_advantage=True)
posterior = sr.fit(votes, model="directions")
print(posterior.to_text(10, scale="elo"))

print("\nThe chance of being the best:")
print(posterior.prob_top(1).nlargest(3).round(2).to_string())

leader, runner_up = posterior.summary().index[:2]
print(f"\nWhat the lead of {leader} over {runner_up} rests on:")
print(posterior.influence(leader, runner_up).head(5).round(4).to_string(index=False))

print("\nAsk about these next:")
print(posterior.next_pairs(5).round(3).to_string(index=False))
