"""Signs that a log is not what the fit takes it for, in words that name the cure."""
