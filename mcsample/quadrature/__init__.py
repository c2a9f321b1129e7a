"""The integrals of Dominik (2006), for any model, without the samplers' tables or coordinates."""
