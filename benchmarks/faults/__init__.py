"""The fault run: busy clients, a service that keeps being killed, and a checker of what they recorded."""
