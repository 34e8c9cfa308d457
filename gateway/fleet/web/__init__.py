"""The dispatcher's web page, with the gateway's look and login."""
