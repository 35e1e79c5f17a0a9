package io.seatkeeper.behaviour;

import java.util.List;
import java.util.Map;
import org.springframework.context.annotation.Bean;
import org.springframework.http.codec.ServerSentEvent;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.RestController;
import org.springframework.web.reactive.HandlerMapping;
import org.springframework.web.reactive.config.WebFluxConfigurer;
import org.springframework.web.reactive.handler.SimpleUrlHandlerMapping;
import org.springframework.web.reactive.socket.WebSocketHandler;
import org.springframework.web.reactive.socket.server.WebSocketService;
import org.springframework.web.reactive.socket.server.support.HandshakeWebSocketService;
import org.springframework.web.reactive.socket.server.upgrade.ReactorNettyRequestUpgradeStrategy;
import reactor.core.publisher.Flux;
import reactor.core.publisher.Mono;

/** A WebSocket and server-sent events, in a WebFlux app. Nothing here names Seatkeeper. */
@RestController
class ReactiveStreamingSite implements WebFluxConfigurer {
    static final List<String> PATHS = List.of("/socket", "/events");

    /** Spring would choose Tomcat's, which the tests have on their class path too. */
    @Override
    public WebSocketService getWebSocketService() {
        return new HandshakeWebSocketService(new ReactorNettyRequestUpgradeStrategy());
    }

    @Bean
    HandlerMapping sockets() {
        WebSocketHandler greeter =
                socket -> socket.send(Mono.just(socket.textMessage("hello"))).and(socket.receive());
        return new SimpleUrlHandlerMapping(Map.of("/socket", greeter), -1);
    }

    @GetMapping("/events")
    Flux<ServerSentEvent<String>> events() {
        return Flux.just(ServerSentEvent.builder("hello").build()).concatWith(Flux.never());
    }
}
