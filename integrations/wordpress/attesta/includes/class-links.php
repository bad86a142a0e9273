<?php
/**
 * Linked credentials.
 *
 * @package Attesta
 */

declare( strict_types = 1 );

namespace Attesta;

defined( 'ABSPATH' ) || exit;

/** Links are user meta. The keyed hash is in the meta key, which the database indexes. */
final class Links {

	private const MAX_PER_USER = 10;

	/**
	 * Links a credential to an account.
	 *
	 * @throws Failure If it belongs to another, or the account has enough.
	 */
	public static function add( int $user_id, string $fingerprint, Credential $credential ): void {
		if ( array_diff( self::owners( $fingerprint ), array( $user_id ) ) ) {
			throw new Failure( __( 'This credential is already linked to another account.', 'attesta' ) );
		}
		if ( count( self::of( $user_id ) ) >= self::MAX_PER_USER ) {
			throw new Failure( __( 'No more credentials can be linked. Unlink one first.', 'attesta' ) );
		}
		$link = array(
			'type'      => $credential->type,
			'issuer'    => $credential->issuer,
			'linked_at' => time(),
		);
		update_user_meta( $user_id, self::prefix() . $fingerprint, wp_slash( $link ) );
	}

	/**
	 * The accounts that a credential is linked to.
	 *
	 * @return list<int>
	 */
	public static function owners( string $fingerprint ): array {
		$query = array(
			'meta_key' => self::prefix() . $fingerprint,
			'fields'   => 'ID',
			'number'   => 2,
		);
		return array_values( array_map( 'intval', get_users( $query ) ) );
	}

	/**
	 * An account's links by fingerprint.
	 *
	 * @return array<string, array{type: string, issuer: string, linked_at: int}>
	 */
	public static function of( int $user_id ): array {
		$links = array();
		foreach ( array_keys( (array) get_user_meta( $user_id ) ) as $key ) {
			if ( str_starts_with( (string) $key, self::prefix() ) ) {
				$links[ substr( $key, strlen( self::prefix() ) ) ] = get_user_meta( $user_id, $key, true );
			}
		}
		return $links;
	}

	/** Removes one link. */
	public static function remove( int $user_id, string $fingerprint ): void {
		delete_user_meta( $user_id, self::prefix() . $fingerprint );
	}

	/** Removes an account's links, and tells whether it had any. */
	public static function remove_all( int $user_id ): bool {
		$links = self::of( $user_id );
		foreach ( array_keys( $links ) as $fingerprint ) {
			self::remove( $user_id, $fingerprint );
		}
		return array() !== $links;
	}

	/** A network shares user meta, so the key names the site. */
	public static function prefix(): string {
		global $wpdb;

		return $wpdb->get_blog_prefix() . 'attesta_link_';
	}
}
