"""Readers of users' data: people, households, contacts and cases."""
