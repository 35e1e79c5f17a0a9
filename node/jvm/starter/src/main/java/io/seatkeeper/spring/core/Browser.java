package io.seatkeeper.spring.core;

import org.springframework.http.ResponseCookie;

/** The client of a request, in either web stack. */
public interface Browser {
    /** Returns its IP address, or null if that is unknown. */
    String address();

    boolean isSecure();

    /** Returns null if it sent no such cookie. */
    String cookie(String name);

    void setCookie(ResponseCookie cookie);
}
