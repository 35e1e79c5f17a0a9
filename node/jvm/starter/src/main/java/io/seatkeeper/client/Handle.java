package io.seatkeeper.client;

import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.HexFormat;
import java.util.Locale;

/** The public name of a session, as 32 hex digits. It can be shown and logged, and passes no check. */
public record Handle(String hex) {
    /** Fails unless the text is 32 hex digits. It is not echoed, since it may be a session id. */
    public Handle {
        if (hex.length() != 32 || !hex.chars().allMatch(HexFormat::isHexDigit)) {
            throw new IllegalArgumentException("a handle must be 32 hex digits");
        }
        hex = hex.toLowerCase(Locale.ROOT);
    }

    /** Returns the handle of a session id. */
    public static Handle of(String sessionId) {
        try {
            byte[] digest = MessageDigest.getInstance("SHA-256").digest(sessionId.getBytes(StandardCharsets.UTF_8));
            return new Handle(HexFormat.of().formatHex(digest, 0, 16));
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("every JVM has SHA-256", e);
        }
    }

    @Override
    public String toString() {
        return hex;
    }
}
