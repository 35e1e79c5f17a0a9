package io.seatkeeper.client;

import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.junit.jupiter.api.Assertions.assertDoesNotThrow;
import static org.junit.jupiter.api.Assertions.assertEquals;

import java.nio.charset.Charset;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.util.Base64;
import java.util.List;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class TextFileTest {
    @Test
    void everyEncodingReadsAsTheCleanFile(@TempDir Path directory) throws Exception {
        String clean = someAuthority();
        Path file = directory.resolve("ca.pem");
        for (String text : List.of(clean, "\ufeff" + clean)) {
            for (Charset encoding : List.of(UTF_8, UTF_16LE, UTF_16BE)) {
                Files.writeString(file, text, encoding);
                assertEquals(clean, TextFile.read(file), encoding.name());
                assertDoesNotThrow(() ->
                        Seatkeeper.remote(List.of("127.0.0.1:1"), null, file).close());
            }
        }
    }

    private static String someAuthority() throws Exception {
        TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init((KeyStore) null);
        byte[] certificate = ((X509TrustManager) trust.getTrustManagers()[0]).getAcceptedIssuers()[0].getEncoded();
        String lines = Base64.getMimeEncoder().encodeToString(certificate);
        return "-----BEGIN CERTIFICATE-----\r\n" + lines + "\r\n-----END CERTIFICATE-----\r\n";
    }
}
