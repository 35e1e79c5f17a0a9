package io.seatkeeper.client;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertThrows;

import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TokenFileTest {
    private static final long UNTIL_IT_IS_READ_AGAIN_MS = 600;

    @Test
    void theFirstLineIsSentAndABadFileKeepsTheOldOne(@TempDir Path directory) throws Exception {
        Path file = Files.writeString(directory.resolve("token"), "\n old \r\nnew\n");
        TokenFile token = new TokenFile(file);
        assertEquals("old", token.get());

        Files.writeString(file, "");
        Thread.sleep(UNTIL_IT_IS_READ_AGAIN_MS);
        assertEquals("old", token.get());
        assertThrows(UncheckedIOException.class, () -> new TokenFile(file));

        Files.writeString(file, "new\nold\n");
        Thread.sleep(UNTIL_IT_IS_READ_AGAIN_MS);
        assertEquals("new", token.get());
    }
}
