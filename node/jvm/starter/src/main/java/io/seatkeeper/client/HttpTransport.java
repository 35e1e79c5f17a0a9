package io.seatkeeper.client;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.net.ConnectException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpConnectTimeoutException;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** Nodes that run beside the app. Calls go to one of them until it fails, and then to the next. */
final class HttpTransport implements Transport {
    private static final Duration CONNECT_WITHIN = Duration.ofSeconds(1);
    /** A node answers within five seconds, if only to say that it cannot. */
    private static final Duration ANSWER_WITHIN = Duration.ofMillis(5_500);
    /** After this no further node is tried. It leaves room for one try beyond a node that hangs. */
    private static final Duration TRY_FOR = Duration.ofSeconds(6);

    private final List<String> endpoints;
    /** It gives null if no token is needed. */
    private final Supplier<String> token;

    private final HttpClient client;
    private final AtomicInteger preferred = new AtomicInteger();
    private volatile boolean isClosed;

    HttpTransport(List<String> endpoints, Supplier<String> token, Path caCert) {
        if (endpoints.isEmpty()) {
            throw new IllegalArgumentException("at least one endpoint is needed");
        }
        this.endpoints = endpoints.stream()
                .map(endpoint -> url(endpoint, caCert == null ? "http" : "https"))
                .toList();
        this.token = token;
        HttpClient.Builder builder = HttpClient.newBuilder()
                .version(HttpClient.Version.HTTP_1_1)
                .proxy(HttpClient.Builder.NO_PROXY)
                .connectTimeout(CONNECT_WITHIN);
        this.client = (caCert == null ? builder : builder.sslContext(trusting(caCert))).build();
    }

    @Override
    public Answer call(String method, String target, String body, Repeat repeat) {
        long giveUpAt = System.nanoTime() + TRY_FOR.toNanos();
        List<String> troubles = new ArrayList<>();
        int at = preferred.get();
        // One more than there are nodes, since a connection that was kept open may have been closed meanwhile.
        for (int tries = 0; tries <= endpoints.size() && System.nanoTime() - giveUpAt < 0 && !isClosed; tries++) {
            boolean wasSent = true;
            try {
                Answer answer = send(endpoints.get(at) + target, method, body);
                if (!answer.isUnavailable()) {
                    return answer;
                }
                troubles.add(endpoints.get(at) + " answered " + answer.status());
            } catch (IOException e) {
                wasSent = !(e instanceof ConnectException || e instanceof HttpConnectTimeoutException);
                troubles.add(endpoints.get(at) + ": " + e);
            } catch (InterruptedException e) {
                Thread.currentThread().interrupt();
                throw new UnavailableException("the call was interrupted", e);
            }
            int next = (at + 1) % endpoints.size();
            preferred.compareAndSet(at, next);
            at = next;
            if (wasSent && repeat == Repeat.NEVER) {
                break;
            }
        }
        throw new UnavailableException("no node of Seatkeeper could answer. " + String.join("; ", troubles), null);
    }

    private Answer send(String url, String method, String body) throws IOException, InterruptedException {
        HttpRequest.Builder request = HttpRequest.newBuilder(URI.create(url))
                .timeout(ANSWER_WITHIN)
                .method(method, HttpRequest.BodyPublishers.ofString(body));
        String bearer = token.get();
        if (bearer != null) {
            request.header("Authorization", "Bearer " + bearer);
        }
        HttpResponse<String> response = client.send(request.build(), HttpResponse.BodyHandlers.ofString());
        return new Answer(response.statusCode(), response.body());
    }

    @Override
    public void close() {
        isClosed = true;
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
