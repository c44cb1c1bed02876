"""Temporal-logic control of wind and storage for ANDES."""
