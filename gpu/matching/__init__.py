"""The encoders' searches. Rounding may decide a near tie otherwise on another backend."""
