package io.seatkeeper.spring.streams;

/** Why an open connection is closed, with the code of a WebSocket. */
enum Closing {
    ENDED(1008, "The session has ended"),
    UNAVAILABLE(1013, "Sessions cannot be checked just now");

    private final int code;
    private final String reason;

    Closing(int code, String reason) {
        this.code = code;
        this.reason = reason;
    }

    int code() {
        return code;
    }

    String reason() {
        return reason;
    }
}
