package io.seatkeeper.client;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;

/** Reads a token or certificates as a node does. Windows editors add a byte-order mark, and PowerShell writes UTF-16. */
public final class TextFile {
    private static final int MAX_BYTES = 1 << 20;

    private TextFile() {}

    /** The file's text without any mark, from UTF-8 or UTF-16. */
    public static String read(Path path) throws IOException {
        try (InputStream file = Files.newInputStream(path)) {
            byte[] bytes = file.readNBytes(MAX_BYTES + 1);
            if (bytes.length > MAX_BYTES) {
                throw new IOException(path + " is over 1 MiB");
            }
            // Certificates that were joined into a chain bring a mark each.
            return new String(bytes, encoding(bytes)).replace("\ufeff", "");
        }
    }

    /** Without a mark, the zero beside the first character tells the order. */
    private static Charset encoding(byte[] bytes) {
        if (bytes.length < 2) {
            return StandardCharsets.UTF_8;
        }
        if (bytes[0] == (byte) 0xff || bytes[1] == 0) {
            return StandardCharsets.UTF_16LE;
        }
        return bytes[0] == (byte) 0xfe || bytes[0] == 0 ? StandardCharsets.UTF_16BE : StandardCharsets.UTF_8;
    }
}
