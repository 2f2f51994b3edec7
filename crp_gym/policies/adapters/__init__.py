"""Policies made from what other libraries give: functions, models and wrappers."""
