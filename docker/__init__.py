"""Compose files, and a replay of the Dockerfile for machines without an engine."""
