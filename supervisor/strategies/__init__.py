"""The strategies. Each turns a situation into a command; the supervisor block does all that they share."""
