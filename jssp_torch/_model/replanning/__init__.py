"""From an old plan to a new one: what has really happened, what must stay, what is left to plan, and what changed."""
