"""Run history through a controller and a simulated fleet. Arrays are indexed [step, class]."""
