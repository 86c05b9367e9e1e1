format_version: 1
model: function
checkpoint_rounds: 3
