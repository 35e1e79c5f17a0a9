package io.seatkeeper.client;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** The nodes that run beside the app, and how a request to one of them is made. */
final class Endpoints {
    private static final Duration CONNECT_WITHIN = Duration.ofSeconds(1);

    private final List<String> urls;
    /** It gives null if no token is needed. */
    private final Supplier<String> token;

    private final HttpClient client;
    private final AtomicInteger preferred = new AtomicInteger();

    Endpoints(List<String> endpoints, Supplier<String> token, Path caCert) {
        if (endpoints.isEmpty()) {
            throw new IllegalArgumentException("at least one endpoint is needed");
        }
        this.urls = endpoints.stream()
                .map(endpoint -> url(endpoint, caCert == null ? "http" : "https"))
                .toList();
        this.token = token;
        HttpClient.Builder builder = HttpClient.newBuilder()
                .version(HttpClient.Version.HTTP_1_1)
                .proxy(HttpClient.Builder.NO_PROXY)
                .connectTimeout(CONNECT_WITHIN);
        this.client = (caCert == null ? builder : builder.sslContext(trusting(caCert))).build();
    }

    int count() {
        return urls.size();
    }

    /** Returns the number of the node that calls go to, until it fails. */
    int preferred() {
        return preferred.get();
    }

    /** Notes that a node has failed, and returns the number of the next. */
    int failOverFrom(int node) {
        int next = (node + 1) % urls.size();
        preferred.compareAndSet(node, next);
        return next;
    }

    String urlOf(int node) {
        return urls.get(node);
    }

    HttpRequest.Builder request(int node, String target, Duration answerWithin) {
        HttpRequest.Builder request =
                HttpRequest.newBuilder(URI.create(urlOf(node) + target)).timeout(answerWithin);
        String bearer = token.get();
        return bearer == null ? request : request.header("Authorization", "Bearer " + bearer);
    }

    /** Whether making a request now may block. */
    boolean mustReadToken() {
        return token instanceof TokenFile file && file.isDue();
    }

    HttpClient client() {
        return client;
    }

    private static String url(String endpoint, String scheme) {
        String url = endpoint.contains("://") ? endpoint.strip() : scheme + "://" + endpoint.strip();
        URI parsed = URI.create(url);
        if (parsed.getHost() == null || !List.of("http", "https").contains(parsed.getScheme())) {
            throw new IllegalArgumentException(
                    "the endpoint " + endpoint + " must be host:port, or an http or https URL");
        }
        return url.endsWith("/") ? url.substring(0, url.length() - 1) : url;
    }

    private static SSLContext trusting(Path caCert) {
        try {
            InputStream pem = new ByteArrayInputStream(TextFile.read(caCert).getBytes(StandardCharsets.UTF_8));
            KeyStore trusted = KeyStore.getInstance(KeyStore.getDefaultType());
            trusted.load(null, null);
            for (Certificate certificate :
                    CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
                trusted.setCertificateEntry("authority-" + trusted.size(), certificate);
            }
            if (trusted.size() == 0) {
                throw new IllegalArgumentException(caCert + " holds no certificate");
            }
            TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
            trust.init(trusted);
            SSLContext context = SSLContext.getInstance("TLS");
            context.init(null, trust.getTrustManagers(), null);
            return context;
        } catch (IOException | GeneralSecurityException e) {
            throw new IllegalArgumentException("cannot read the PEM certificates in " + caCert + ": " + e, e);
        }
    }
}
