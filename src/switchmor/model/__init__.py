"""Systems, switching signals, inputs and reduced models: data and its validation."""
