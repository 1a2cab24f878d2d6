"""The ways to say what people type: figures, amounts, dates, capitals, addresses and symbols."""
