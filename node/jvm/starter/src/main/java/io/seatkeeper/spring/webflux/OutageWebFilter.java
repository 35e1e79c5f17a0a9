package io.seatkeeper.spring.webflux;

import io.seatkeeper.spring.core.Outages;
import java.nio.charset.StandardCharsets;
import org.springframework.http.HttpHeaders;
import org.springframework.http.HttpStatus;
import org.springframework.http.server.reactive.ServerHttpResponse;
import org.springframework.web.server.ServerWebExchange;
import org.springframework.web.server.WebFilter;
import org.springframework.web.server.WebFilterChain;
import reactor.core.publisher.Mono;

/** Stands around a whole filter chain, and answers an outage with 503. */
final class OutageWebFilter implements WebFilter {
    @Override
    public Mono<Void> filter(ServerWebExchange exchange, WebFilterChain chain) {
        ServerHttpResponse response = exchange.getResponse();
        return chain.filter(exchange)
                .onErrorResume(thrown -> Outages.isCauseOf(thrown) && !response.isCommitted(), thrown -> {
                    response.setStatusCode(HttpStatus.SERVICE_UNAVAILABLE);
                    response.getHeaders().set(HttpHeaders.RETRY_AFTER, Outages.RETRY_AFTER_SECONDS);
                    response.getHeaders().set(HttpHeaders.CONTENT_TYPE, Outages.CONTENT_TYPE);
                    byte[] text = Outages.TEXT.getBytes(StandardCharsets.UTF_8);
                    return response.writeWith(Mono.just(response.bufferFactory().wrap(text)));
                });
    }
}
