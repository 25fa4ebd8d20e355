"""Questions that take more than one solve: scenarios, sensitivities and further solutions."""
