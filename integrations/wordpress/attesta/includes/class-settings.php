<?php
/**
 * The stored settings.
 *
 * @package Attesta
 */

declare( strict_types = 1 );

namespace Attesta;

defined( 'ABSPATH' ) || exit;

/** Reads the settings, and cleans them before they are saved. */
final class Settings {

	public const OPTION = 'attesta_settings';

	private const DEFAULTS = array(
		'verifier_url'    => '',
		'issuer_url'      => '',
		'authentication'  => 'api_key',
		'api_key'         => '',
		'issuer_api_key'  => '',
		'token_url'       => '',
		'client_id'       => '',
		'client_secret'   => '',
		'scope'           => '',
		'gate_rules'      => '',
		'pass_hours'      => '12',
		'sign_in_query'   => '',
		'sign_in_claims'  => '',
		'sign_in_issuer'  => '',
		'sign_in_qr'      => '1',
		'offers'          => '',
		'offers_editable' => '',
	);

	private const URLS = array( 'verifier_url', 'issuer_url', 'token_url' );

	/** Each secret, and the addresses that it is sent to. */
	private const SECRETS = array(
		'api_key'        => array( 'verifier_url', 'issuer_url' ),
		'issuer_api_key' => array( 'issuer_url' ),
		'client_secret'  => array( 'token_url' ),
	);

	public const MAX_PASS_HOURS = 8760;

	/** Creates the options so that they are not loaded on every request. */
	public static function install(): void {
		add_option( self::OPTION, self::DEFAULTS, '', false );
		Keys::install();
	}

	/** Whoever chooses the backend can sign in as any linked user, and a network shares its users. */
	public static function capability(): string {
		return is_multisite() ? 'manage_network_options' : 'manage_options';
	}

	/** One setting. A secret's constant in wp-config.php wins over the saved value. */
	public static function get( string $name ): string {
		$constant = self::constant_for( $name );
		return null === $constant ? self::saved()[ $name ] : (string) constant( $constant );
	}

	/** The name of the constant that holds a secret, if it is defined. */
	public static function constant_for( string $name ): ?string {
		$constant = 'ATTESTA_' . strtoupper( $name );
		return isset( self::SECRETS[ $name ] ) && defined( $constant ) ? $constant : null;
	}

	/**
	 * The lines of a setting, without the empty ones.
	 *
	 * @return list<string>
	 */
	public static function lines( string $name ): array {
		return array_values( array_diff( array_map( 'trim', explode( "\n", self::get( $name ) ) ), array( '' ) ) );
	}

	/**
	 * Cleans the submitted form.
	 *
	 * @return array<string, string>
	 */
	public static function sanitize( mixed $input ): array {
		$input = array_filter( is_array( $input ) ? $input : array(), 'is_string' );
		$saved = self::saved();
		$clean = array();
		foreach ( array_keys( self::DEFAULTS ) as $name ) {
			$clean[ $name ] = sanitize_textarea_field( $input[ $name ] ?? '' );
		}
		foreach ( self::URLS as $name ) {
			$clean[ $name ] = self::sanitize_url( trim( $input[ $name ] ?? '' ) ) ?? $saved[ $name ];
		}
		foreach ( self::SECRETS as $name => $addresses ) {
			$typed = (string) preg_replace( '/[^\x20-\x7e]/', '', trim( $input[ $name ] ?? '' ) );
			// Otherwise, changing the address would be a way to read a saved secret.
			$moved = (bool) array_filter( $addresses, static fn ( string $url ): bool => ! in_array( $clean[ $url ], array( '', $saved[ $url ] ), true ) );
			$keep  = '' === $typed && ! $moved && ! isset( $input[ "forget_$name" ] );
			if ( '' === $typed && $moved && '' !== $saved[ $name ] ) {
				add_settings_error( self::OPTION, $name, esc_html__( 'An address has changed, so the secret that would be sent there was removed. Enter it again.', 'attesta' ), 'warning' );
			}
			$clean[ $name ] = $keep ? $saved[ $name ] : $typed;
		}
		$clean['authentication'] = 'oauth' === $clean['authentication'] ? 'oauth' : 'api_key';
		$clean['pass_hours']     = (string) max( 1, min( self::MAX_PASS_HOURS, (int) $clean['pass_hours'] ) );
		Access_Token::forget();
		return $clean;
	}

	/** Gives null, and tells the user, for an address that secrets must not be sent to. */
	private static function sanitize_url( string $url ): ?string {
		$parts    = (array) wp_parse_url( $url );
		$scheme   = $parts['scheme'] ?? '';
		$loopback = 1 === preg_match( '/^(localhost|127(\.\d+){3}|\[::1\])$/', $parts['host'] ?? '' );
		$usable   = isset( $parts['host'] ) && ! isset( $parts['user'] ) && ! isset( $parts['fragment'] );
		if ( '' === $url || ( $usable && ( 'https' === $scheme || ( 'http' === $scheme && $loopback ) ) ) ) {
			return esc_url_raw( $url );
		}
		/* translators: %s: what the user typed as an address. */
		$message = __( '“%s” was not saved. An address must start with https://, or with http:// on localhost, and have no user name.', 'attesta' );
		add_settings_error( self::OPTION, 'url', esc_html( sprintf( $message, $url ) ) );
		return null;
	}

	/** @return array<string, string> */
	private static function saved(): array {
		return array_filter( (array) get_option( self::OPTION, array() ), 'is_string' ) + self::DEFAULTS;
	}
}
