package io.seatkeeper.spring.core;

/** The app's settings or beans keep it from starting. The message says what to change. */
public final class SetupException extends IllegalStateException {
    private static final long serialVersionUID = 1L;

    public SetupException(String message) {
        super(message);
    }
}
