"""The dispatcher's events as OpenADR 1.0 EventState, for older clients."""
